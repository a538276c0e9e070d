//! The topology of one run: routers coloured by their hit ratio, and links as wide as their load.
//! A second map colours both by their utilisation.

use std::collections::BTreeMap;

use enroute_replay::RunResult;
use plotters::style::RGBColor;
use polars_core::prelude::DataFrame;

use super::canvas::{self, Align, Canvas, Place};
use super::style::{self, INK};
use super::{Chart, TOP, WIDTH, layout};
use crate::frame;
use crate::stats::Unit;

const LINK: RGBColor = RGBColor(160, 160, 160);

/// With more nodes than this, none is named.
const MOST_NAMED: usize = 64;

pub(crate) struct Map {
    /// Routers, then origins. Each has a name and, if measured, the share that sets its colour.
    nodes: Vec<(String, Option<f64>)>,
    routers: usize,
    /// Each link has its two nodes, its load and, if measured, the share that sets its colour.
    links: Vec<([usize; 2], f64, Option<f64>)>,
    load: Unit,
    shows_utilisation: bool,
}

impl Map {
    pub fn new(run: &RunResult, load: Unit, shows_utilisation: bool) -> Self {
        let mut nodes: Vec<_> = run
            .routers
            .iter()
            .map(|router| {
                let share = if shows_utilisation {
                    router.utilisation
                } else {
                    Some(router.hit_ratio)
                };
                (router.router.clone(), share)
            })
            .collect();
        let mut numbers: BTreeMap<_, _> = run
            .routers
            .iter()
            .enumerate()
            .map(|(number, router)| ((&router.router, false), number))
            .collect();
        let links = run.links.iter().map(|link| {
            let ends = [(&link.a, false), (&link.b, link.to_origin)].map(|end| {
                *numbers.entry(end).or_insert_with(|| {
                    nodes.push((end.0.clone(), None));
                    nodes.len() - 1
                })
            });
            (
                ends,
                link.bytes as f64,
                link.utilisation.filter(|_| shows_utilisation),
            )
        });
        Self {
            links: links.collect(),
            nodes,
            routers: run.routers.len(),
            load,
            shows_utilisation,
        }
    }

    /// Labels each node that has a free spot beside it.
    fn name(&self, canvas: &mut Canvas, places: &[Place], radius: i32) {
        let mut taken: Vec<[Place; 2]> = places
            .iter()
            .map(|&(x, y)| [(x - radius, y - radius), (x + radius, y + radius)])
            .collect();
        let on_links = self.links.iter().flat_map(|(ends, ..)| {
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
                    && taken.iter().all(|[start, end]| {
                        to.0 < start.0 || end.0 < from.0 || to.1 < start.1 || end.1 < from.1
                    })
            };
            let crossings = |&spot: &Place| {
                let [from, to] = frame(spot);
                on_links
                    .iter()
                    .filter(|(x, y)| (from.0..to.0).contains(x) && (from.1..to.1).contains(y))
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
        let root = self.routers % self.nodes.len();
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
        let shares = self
            .nodes
            .iter()
            .map(|node| node.1)
            .chain(self.links.iter().map(|link| link.2));
        let range = (0.0, shares.flatten().fold(0.01, f64::max));
        let color = |share: f64| style::heat(style::share(share, range));
        for (ends, load, share) in &self.links {
            let ends = ends.map(|end| places[end]);
            let width = 1 + (load / most.max(1.0) * f64::from(widest - 1)).round() as u32;
            if let Some(share) = *share {
                canvas.line(ends, LINK, width + 5);
                canvas.line(ends, color(share), width + 2);
            } else {
                canvas.line(ends, LINK, width);
            }
        }
        for (number, ((_, share), &(x, y))) in self.nodes.iter().zip(&places).enumerate() {
            if number < self.routers {
                canvas.disc((x, y), radius + 1, INK);
                canvas.disc((x, y), radius, share.map_or(LINK, color));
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
            [
                if self.shows_utilisation {
                    "Busy 0%"
                } else {
                    "Hits 0%"
                }
                .into(),
                Unit::Percent.short(range.1),
            ],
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

    fn data(&self) -> DataFrame {
        let key = if self.shows_utilisation {
            "utilisation"
        } else {
            "hit_ratio"
        };
        let name = |node: usize| self.nodes[node].0.as_str();
        let routers =
            (0..self.routers).map(|router| (name(router), None, self.nodes[router].1, None));
        let links = self
            .links
            .iter()
            .map(|&([a, b], load, share)| (name(a), Some(name(b)), share, Some(load)));
        let (a, b, shares, loads): (Vec<_>, Vec<_>, Vec<_>, Vec<_>) =
            routers.chain(links).collect();
        frame::from_columns([
            frame::column("a", a),
            frame::column("b", b),
            frame::column(key, shares),
            frame::column("load", loads),
        ])
    }
}
