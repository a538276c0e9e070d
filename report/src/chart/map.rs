//! The topology of one run: routers coloured by their hit ratio, and links as wide as their load.

use std::collections::BTreeMap;

use enroute_replay::RunResult;
use plotters::style::RGBColor;
use serde_json::json;

use super::canvas::{self, Align, Canvas, Place};
use super::style::{self, INK};
use super::{Chart, TOP, WIDTH, layout};
use crate::stats::Unit;
use crate::stats::frame::{self, Row};

const LINK: RGBColor = RGBColor(160, 160, 160);

/// With more nodes than this, none is named.
const MOST_NAMED: usize = 64;

pub(crate) struct Map {
    /// Routers with their hit ratios, then origins with none.
    nodes: Vec<(String, Option<f64>)>,
    links: Vec<([usize; 2], f64)>,
    load: Unit,
}

impl Map {
    pub fn new(run: &RunResult, load: Unit) -> Self {
        let mut nodes: Vec<_> = run
            .routers
            .iter()
            .map(|it| (it.router.clone(), Some(it.hit_ratio)))
            .collect();
        let mut numbers: BTreeMap<_, _> = run
            .routers
            .iter()
            .enumerate()
            .map(|(number, it)| ((&it.router, false), number))
            .collect();
        let links = run.links.iter().map(|link| {
            let ends = [(&link.a, false), (&link.b, link.to_origin)].map(|end| {
                *numbers.entry(end).or_insert_with(|| {
                    nodes.push((end.0.clone(), None));
                    nodes.len() - 1
                })
            });
            (ends, link.bytes as f64)
        });
        Self {
            links: links.collect(),
            nodes,
            load,
        }
    }

    /// Names each node for which there is a free spot beside it.
    fn name(&self, canvas: &mut Canvas, places: &[Place], radius: i32) {
        let mut taken: Vec<[Place; 2]> = places
            .iter()
            .map(|&(x, y)| [(x - radius, y - radius), (x + radius, y + radius)])
            .collect();
        let on_links = self.links.iter().flat_map(|(ends, _)| {
            let [a, b] = ends.map(|end| places[end]);
            (0..=40).map(move |step| (a.0 + (b.0 - a.0) * step / 40, a.1 + (b.1 - a.1) * step / 40))
        });
        let on_links: Vec<Place> = on_links.collect();
        for ((name, _), &(x, y)) in self.nodes.iter().zip(places).rev() {
            let (half, gap) = (canvas::width(name).min(280) * 3 / 7 + 2, radius + 16);
            let spots = [
                (x, y + gap),
                (x + half + radius + 6, y),
                (x - half - radius - 6, y),
                (x, y - gap),
            ];
            let frame = |(x, y): Place| [(x - half, y - 12), (x + half, y + 12)];
            let is_free = |&spot: &Place| {
                let [from, to] = frame(spot);
                from.0 >= 0
                    && to.0 <= WIDTH
                    && taken.iter().all(|it| {
                        to.0 < it[0].0 || it[1].0 < from.0 || to.1 < it[0].1 || it[1].1 < from.1
                    })
            };
            let crossings = |&spot: &Place| {
                let [from, to] = frame(spot);
                on_links
                    .iter()
                    .filter(|it| (from.0..to.0).contains(&it.0) && (from.1..to.1).contains(&it.1))
                    .count()
            };
            if let Some(spot) = spots.into_iter().filter(is_free).min_by_key(crossings) {
                canvas
                    .label(name, spot, Align::Centre)
                    .size(24)
                    .within(2 * half);
                taken.push(frame(spot));
            }
        }
    }
}

impl Chart for Map {
    fn draw(&self, canvas: &mut Canvas) -> i32 {
        let ends: Vec<_> = self.links.iter().map(|link| link.0).collect();
        let root = self
            .nodes
            .iter()
            .position(|node| node.1.is_none())
            .unwrap_or(0);
        let height = (120 * (self.nodes.len() as i32 - 1)).min(if self.nodes.len() > 20 {
            860
        } else {
            520
        });
        let places = layout::arrange(self.nodes.len(), &ends, root).into_iter();
        let places: Vec<Place> = places
            .map(|(x, y)| {
                (
                    90 + (x * f64::from(WIDTH - 180)) as i32,
                    TOP + 30 + (y * f64::from(height)) as i32,
                )
            })
            .collect();
        let radius = (90.0 / (self.nodes.len() as f64).sqrt()).clamp(4.0, 18.0) as i32;

        let most = self.links.iter().map(|link| link.1).fold(0.0, f64::max);
        let widest = (radius as u32).clamp(6, 14);
        for (ends, load) in &self.links {
            canvas.line(
                ends.map(|end| places[end]),
                LINK,
                1 + (load / most.max(1.0) * f64::from(widest - 1)).round() as u32,
            );
        }
        let range = (
            0.0,
            self.nodes
                .iter()
                .filter_map(|node| node.1)
                .fold(0.01, f64::max),
        );
        for ((_, hit_ratio), &(x, y)) in self.nodes.iter().zip(&places) {
            if let Some(hit_ratio) = *hit_ratio {
                canvas.disc((x, y), radius + 1, INK);
                canvas.disc((x, y), radius, style::heat(style::share(hit_ratio, range)));
            } else {
                canvas.rectangle([(x - radius, y - radius), (x + radius, y + radius)], INK);
            }
        }
        if self.nodes.len() <= MOST_NAMED {
            self.name(canvas, &places, radius);
        }

        let y = TOP + height + 120;
        style::scale(
            canvas,
            (170, y),
            ["Hits 0%".into(), Unit::Percent.short(range.1)],
        );
        canvas.line([(720, y), (780, y)], LINK, widest);
        let unit = if self.load == Unit::Plain {
            " requests"
        } else {
            ""
        };
        canvas
            .label(
                &format!("{}{unit} carried", self.load.short(most)),
                (794, y),
                Align::Left,
            )
            .within(WIDTH - 800);
        y + 36
    }

    fn data(&self) -> Vec<Row> {
        let routers = self.nodes.iter().filter_map(|(name, ratio)| {
            Some(json!({ "a": name, "b": null, "hit_ratio": (*ratio)? }))
        });
        let links = self.links.iter().map(
            |&([a, b], load)| json!({ "a": self.nodes[a].0, "b": self.nodes[b].0, "load": load }),
        );
        routers.chain(links).map(|row| frame::row(&row)).collect()
    }
}
