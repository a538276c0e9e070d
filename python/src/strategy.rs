//! A placement or a strategy in Python, as the engine sees it.

use std::collections::BTreeMap;

use enroute::Result;
use enroute::scheme::{self, Context, Overhead, Placement, Served, Strategy, salt};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};

use crate::class::Class;
use crate::delivery::Delivery;
use crate::handle::lend;
use crate::search::{Search, Serving};

pub struct Instance {
    class: &'static Class,
    object: Py<PyAny>,
    /// The object's method `place` or `serve`.
    method: Py<PyAny>,
}

impl Instance {
    pub fn new(context: &mut Context<'_>, method: &str) -> Result<Self> {
        let class = Class::of(context.extension());
        if class.manages_room {
            context.manage_room();
        }
        let make = |py: Python<'_>| -> PyResult<Self> {
            let (attributes, topology) = (PyDict::new(py), context.scene().topology());
            attributes.set_item(
                "routers",
                PyTuple::new(
                    py,
                    topology.router_ids().map(|router| topology.name(router)),
                )?,
            )?;
            attributes.set_item("capacities", PyTuple::new(py, context.capacities())?)?;
            let object = class.make(
                py,
                context.arguments(),
                salt(context.seed(), "python"),
                attributes,
            )?;
            Ok(Self {
                class,
                method: object.getattr(method)?.unbind(),
                object: object.unbind(),
            })
        };
        Python::attach(|py| make(py).map_err(|it| class.error(py, it)))
    }

    fn report_overhead(&self, overhead: &mut Overhead) {
        self.class.attempt(|py| {
            let object = self.object.bind(py);
            let counts: BTreeMap<String, u64> = object.call_method0("counts")?.extract()?;
            counts
                .iter()
                .for_each(|(name, &count)| overhead.count(name, count));
            let states: Vec<usize> = object.call_method0("state_bytes")?.extract()?;
            overhead.states(states.into_iter().take(scheme::RouterId::LIMIT));
            Ok(())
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
}
