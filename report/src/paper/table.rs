//! A `[[table]]` as cells.

use enroute_base::Trait;
use enroute_replay::has_trait;
use polars_core::prelude::DataFrame;

use super::keys::{Best, Length, TableKeys};
use super::query::{Group, METRIC, Quantity, Query};
use super::subject::{Level, Subject};
use crate::frame;
use crate::sections::{Cell, Table};
use crate::stats::{Estimate, Unit};

/// The value that lists what each store holds.
const CONTENTS: &str = "contents";

/// A declared table.
pub(crate) struct PaperTable {
    pub name: String,
    pub table: Table,
    /// The points that it must fit in.
    pub width: f64,
    /// A row for each cell, with all of its digits.
    pub data: DataFrame,
}

/// A row or a column: its heading, its groups, and its quantity if those are on its side.
struct Line<'g, 'a> {
    heading: Vec<String>,
    groups: Vec<&'g Group<'a>>,
    quantity: Option<&'g Quantity>,
}

/// What a cell's number is multiplied by, and the unit that the caption or the heading then has.
fn scale(unit: Unit) -> (f64, &'static str) {
    match unit {
        Unit::Percent => (100.0, " (%)"),
        Unit::Milliseconds | Unit::Wait => (1.0, " (ms)"),
        _ => (1.0, ""),
    }
}

impl TableKeys {
    fn lists_contents(&self) -> bool {
        self.value.0 == [CONTENTS]
    }

    pub fn question(&self) -> Result<Query, String> {
        let shown = [&self.rows.0[..], &self.columns.0].concat();
        if self.rows.0.is_empty() || self.value.0.is_empty() {
            return Err("needs rows and a value".into());
        } else if shown.iter().any(|name| name == "time") {
            return Err("only a figure goes over time".into());
        } else if !self.lists_contents() {
            return self.query(shown, &self.value.0);
        }
        let query = self.query(shown, &[])?;
        (query.level == Level::Router)
            .then_some(Query {
                level: Level::Contents,
                ..query
            })
            .ok_or("contents need router as rows or as columns".into())
    }

    fn lines<'g, 'a>(
        query: &Query,
        groups: &'g [Group<'a>],
        dimensions: &[String],
        quantities: Option<&'g [Quantity]>,
    ) -> Vec<Line<'g, 'a>> {
        let quantities = quantities.map_or(vec![None], |all| all.iter().map(Some).collect());
        let line = |groups: &Vec<&'g Group<'a>>, quantity: Option<&'g Quantity>| {
            let own = dimensions
                .iter()
                .filter(|name| *name != METRIC)
                .map(|name| {
                    query
                        .describe(groups[0], std::slice::from_ref(name), false)
                        .concat()
                });
            let heading = own
                .chain(quantity.map(|quantity| quantity.label.clone() + scale(quantity.unit).1))
                .collect();
            Line {
                heading,
                groups: groups.clone(),
                quantity,
            }
        };
        query
            .partition(groups, dimensions)
            .iter()
            .flat_map(|class| quantities.iter().map(|&quantity| line(class, quantity)))
            .collect()
    }

    /// The decimals that show three digits of the `largest` number.
    fn text(&self, estimate: Estimate, unit: Unit, largest: f64) -> String {
        let factor = scale(unit).0;
        let usual = (2.0 - (factor * largest).max(1e-9).log10().floor()).clamp(0.0, 6.0) as usize;
        let number = |value: f64| match unit {
            Unit::Bytes | Unit::BitRate => unit.cell(value),
            _ => format!(
                "{:.*}",
                self.digits
                    .map_or(usual.max((unit == Unit::Percent).into()), usize::from),
                factor * value
            ),
        };
        match estimate
            .margin
            .filter(|margin| margin.is_normal() && self.intervals != Some(false))
        {
            Some(margin) => format!("{} ± {}", number(estimate.mean), number(margin)),
            None => number(estimate.mean),
        }
    }

    pub fn fill(&self, subjects: &[&dyn Subject]) -> Result<PaperTable, String> {
        let query = self.question()?;
        let (groups, quantities) = (
            query.groups(subjects)?,
            query.quantities(self.value.0.len()),
        );
        let are_in_rows = self.rows.0.iter().any(|name| name == METRIC);
        let are_in_columns = !are_in_rows
            && !quantities.is_empty()
            && (quantities.len() > 1 || self.columns.0.iter().all(|name| name == METRIC));
        let rows = Self::lines(
            &query,
            &groups,
            &self.rows.0,
            are_in_rows.then_some(&quantities),
        );
        let columns = Self::lines(
            &query,
            &groups,
            &self.columns.0,
            are_in_columns.then_some(&quantities),
        );
        let (mut grid, mut records) = (Vec::new(), Vec::new());
        for row in &rows {
            let cells = columns.iter().map(|column| {
                let group = row.groups.iter().find(|own| {
                    column
                        .groups
                        .iter()
                        .any(|other| std::ptr::eq(**own, *other))
                });
                let quantity = row.quantity.or(column.quantity).or(quantities.first());
                let estimate = group
                    .zip(quantity)
                    .and_then(|(group, quantity)| group.estimate(quantity, query.level));
                let cell = match (estimate.zip(quantity), group) {
                    (Some((estimate, quantity)), _) => {
                        let largest = groups
                            .iter()
                            .filter_map(|group| {
                                Some(group.samples[0].1[0].values[quantity.formula].abs())
                                    .filter(|value| !value.is_nan())
                            })
                            .fold(estimate.mean.abs(), f64::max);
                        Cell::number(self.text(estimate, quantity.unit, largest), estimate.mean)
                    }
                    (None, Some(group)) if self.lists_contents() => Cell::text(
                        Vec::from_iter(
                            group.samples[0]
                                .1
                                .iter()
                                .filter_map(|row| row.object.as_deref()),
                        )
                        .join(", "),
                    ),
                    _ => Cell::text("–"),
                };
                records.push((
                    row.heading.join(", "),
                    column.heading.join(", "),
                    estimate,
                    cell.text.clone(),
                ));
                (cell, quantity.and_then(|quantity| self.sign(quantity)))
            });
            grid.push(Vec::from_iter(cells));
        }
        self.mark_best(&mut grid, [&rows, &columns]);
        let mut headings = Vec::from_iter(
            self.rows
                .0
                .iter()
                .filter(|name| *name != METRIC)
                .map(|name| query.title(name)),
        );
        headings.extend(are_in_rows.then(String::new));
        let left = headings.len();
        headings.extend(columns.iter().map(|column| {
            Vec::from_iter(
                column
                    .heading
                    .iter()
                    .filter(|part| !part.is_empty())
                    .cloned(),
            )
            .join(", ")
        }));
        let cells = rows.iter().zip(grid).map(|(row, cells)| {
            row.heading
                .iter()
                .map(Cell::text)
                .chain(cells.into_iter().map(|cell| cell.0))
                .collect()
        });
        let caption = self.caption(
            &query,
            quantities
                .first()
                .filter(|_| !are_in_rows && !are_in_columns),
            records.iter().any(|record| record.3.contains('±')),
        );
        Ok(PaperTable {
            name: self.name.clone(),
            table: Table::new(caption, headings.iter().map(String::as_str), left, cells),
            width: self.width.unwrap_or(Length::COLUMN).0,
            data: frame::from_columns([
                frame::column("row", records.iter().map(|record| record.0.as_str())),
                frame::column("column", records.iter().map(|record| record.1.as_str())),
                if self.lists_contents() {
                    frame::column("value", records.iter().map(|record| record.3.as_str()))
                } else {
                    frame::column(
                        "value",
                        records
                            .iter()
                            .map(|record| record.2.map(|estimate| estimate.mean)),
                    )
                },
                frame::column(
                    "margin",
                    records
                        .iter()
                        .map(|record| record.2.and_then(|estimate| estimate.margin)),
                ),
            ]),
        })
    }

    /// `quantity` is that of all cells, if they have one.
    fn caption(&self, query: &Query, quantity: Option<&Quantity>, has_intervals: bool) -> String {
        let dimensions = Vec::from_iter(query.shown.iter().map(|name| name.replace('_', " ")));
        let subject = quantity.map_or(
            if self.lists_contents() {
                "Contents"
            } else {
                "Results"
            }
            .into(),
            |quantity| quantity.label.clone() + scale(quantity.unit).1,
        );
        let intervals = if has_intervals {
            ", with 95% confidence intervals"
        } else {
            ""
        };
        match &self.caption {
            Some(own) => own.clone() + quantity.map_or("", |quantity| scale(quantity.unit).1),
            None if dimensions.is_empty() => subject + intervals,
            None => format!(
                "{subject} by {}{intervals}",
                enroute_base::text::listed(&dimensions)
            ),
        }
    }

    /// 1 if more of `quantity` is better, and −1 if less is.
    fn sign(&self, quantity: &Quantity) -> Option<f64> {
        let more_is_better = match self.best {
            Some(best) => (best != Best::None).then_some(best == Best::Most),
            None => quantity.metric.map(|metric| metric.more_is_better),
        };
        more_is_better.map(|more| if more { 1.0 } else { -1.0 })
    }

    /// Marks the best among the cells that differ only in who contends: the strategy, the policy or their parameters.
    /// If nobody does, the cells of a column are compared.
    fn mark_best(&self, grid: &mut [Vec<(Cell, Option<f64>)>], sides: [&[Line<'_, '_>]; 2]) {
        let contends = |name: &String| has_trait(name, Trait::Contender);
        let has_contenders = self.rows.0.iter().chain(&self.columns.0).any(contends);
        let condition = |side: usize, line: &Line<'_, '_>| {
            let dimensions = [&self.rows.0, &self.columns.0][side].iter();
            let is_compared = |name: &&String| {
                if has_contenders {
                    contends(name)
                        || enroute_replay::setting(name).is_none()
                            && Level::NAMED.iter().all(|level| level.1 != *name)
                } else {
                    side == 0
                }
            };
            (
                Vec::from_iter(
                    dimensions
                        .filter(|name| !is_compared(name))
                        .map(|name| line.groups[0].names.get(name).cloned()),
                ),
                line.quantity.map(|quantity| quantity.label.clone()),
            )
        };
        let mut rivals = std::collections::BTreeMap::<_, Vec<_>>::new();
        for (row, cells) in grid.iter().enumerate() {
            for (column, (cell, sign)) in cells.iter().enumerate() {
                let score = cell
                    .number
                    .zip(*sign)
                    .map(|(number, sign)| (number * sign, row, column));
                rivals
                    .entry([
                        condition(0, &sides[0][row]),
                        condition(1, &sides[1][column]),
                    ])
                    .or_default()
                    .extend(score);
            }
        }
        for cells in rivals.values().filter(|cells| cells.len() > 1) {
            // Those that look the same as the best are as good.
            let shown = |&(_, row, column): &(f64, usize, usize)| {
                grid[row][column]
                    .0
                    .text
                    .split(" ±")
                    .next()
                    .map(String::from)
            };
            let best = cells
                .iter()
                .max_by(|a, b| a.0.total_cmp(&b.0))
                .and_then(shown);
            for (_, row, column) in
                Vec::from_iter(cells.iter().filter(|cell| shown(cell) == best).copied())
            {
                grid[row][column].0.is_best = true;
            }
        }
    }
}
