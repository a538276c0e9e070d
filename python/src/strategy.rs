//! A placement or a strategy in Python, as the engine sees it.

use std::collections::BTreeMap;

use enroute::Result;
use enroute::scheme::{self, Context, Key, Overhead, Placement, RouterId, Served, Strategy, salt};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};

use crate::class::{Class, Object};
use crate::control::Control;
use crate::delivery::Delivery;
use crate::handle::lend;
use crate::network::Network;
use crate::search::{Search, Serving};

pub struct Instance {
    class: &'static Class,
    object: Object,
    /// The object's method `place` or `serve`.
    method: Py<PyAny>,
    /// Its method `on_evict`, if it has one.
    on_evict: Option<Py<PyAny>>,
}

impl Instance {
    pub fn new(context: &mut Context<'_>, method: &str) -> Result<Self> {
        let class = Class::of(context.extension());
        if class.manages_room {
            context.manage_room();
        }
        // A class need not declare that it will prefetch or read an age.
        context.follow_copies();
        let make = |py: Python<'_>| -> PyResult<(Self, Option<u64>)> {
            let (attributes, topology) = (PyDict::new(py), context.scene().topology());
            attributes.set_item(
                "routers",
                PyTuple::new(
                    py,
                    topology.router_ids().map(|router| topology.name(router)),
                )?,
            )?;
            attributes.set_item("capacities", PyTuple::new(py, context.capacities())?)?;
            attributes.set_item("network", Network::of(context))?;
            let object = class.make(
                py,
                context.arguments(),
                salt(context.seed(), "python"),
                attributes,
            )?;
            let (on_evict, interval) = py
                .import("enroute._plugins")?
                .call_method1("calls_of", (object.bind(py),))?
                .extract()?;
            let method = object.getattr(py, method)?;
            Ok((
                Self {
                    class,
                    object,
                    method,
                    on_evict,
                },
                interval,
            ))
        };
        let (instance, interval) = Python::attach(|py| make(py).map_err(|it| class.error(py, it)))?;
        if instance.on_evict.is_some() {
            context.hear_evictions();
        }
        interval
            .map(|interval| context.tick_every(interval))
            .transpose()?;
        Ok(instance)
    }

    fn report_overhead(&self, overhead: &mut Overhead) {
        self.class.attempt(|py| {
            let figures = py
                .import("enroute._plugins")?
                .call_method1("figures_of", (self.object.bind(py),))?;
            let (counts, values, states): (
                BTreeMap<String, u64>,
                BTreeMap<String, f64>,
                Vec<usize>,
            ) = figures.extract()?;
            counts
                .iter()
                .for_each(|(name, &count)| overhead.count(name, count));
            values
                .iter()
                .for_each(|(name, &value)| overhead.value(name, value));
            overhead.states(states.into_iter().take(RouterId::LIMIT));
            Ok(())
        });
    }

    fn tell_of_eviction(&self, router: RouterId, key: Key) {
        if let Some(method) = &self.on_evict {
            self.class
                .attempt(|py| method.call1(py, (router.index(), key.index())).map(drop));
        }
    }

    fn call_tick(&self, control: &mut scheme::Control<'_>) {
        self.class.attempt(|py| {
            lend(control, self.class, |loan| {
                self.object
                    .call_method1(py, "tick", (Control(loan),))
                    .map(drop)
            })
        });
    }
}

impl Placement for Instance {
    fn place(&mut self, delivery: &mut scheme::Delivery<'_>) {
        self.class.attempt(|py| {
            lend(delivery, self.class, |request| {
                self.method
                    .bind(py)
                    .call1((Delivery::of(py, request)?,))
                    .map(drop)
            })
        });
    }

    fn report(&self, overhead: &mut Overhead) {
        self.report_overhead(overhead);
    }

    fn on_evict(&mut self, router: RouterId, key: Key) {
        self.tell_of_eviction(router, key);
    }

    fn tick(&mut self, control: &mut scheme::Control<'_>) {
        self.call_tick(control);
    }
}

impl Strategy for Instance {
    fn serve(&mut self, search: scheme::Search<'_>) -> Served {
        let mut serving = Serving::Searching(search);
        self.class.attempt(|py| {
            lend(&mut serving, self.class, |request| {
                self.method
                    .bind(py)
                    .call1((Search::of(py, request)?,))
                    .map(drop)
            })
        });
        serving.finish()
    }

    fn report(&self, overhead: &mut Overhead) {
        self.report_overhead(overhead);
    }

    fn on_evict(&mut self, router: RouterId, key: Key) {
        self.tell_of_eviction(router, key);
    }

    fn tick(&mut self, control: &mut scheme::Control<'_>) {
        self.call_tick(control);
    }
}
