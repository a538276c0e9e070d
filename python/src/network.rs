//! The network, as a class sees it from the start.

use std::sync::Arc;

use enroute::scheme::{Context, RouterId, Topology};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyTuple;

/// The routers, the links and the routes, as they are with no failure. Routers are numbers, and delays are one-way, in milliseconds.
#[pyclass(module = "enroute", frozen)]
pub struct Network {
    topology: Arc<Topology>,
    /// The capacity of each router.
    #[pyo3(get)]
    capacities: Vec<u64>,
}

impl Network {
    pub fn of(context: &Context<'_>) -> Self {
        Self {
            topology: context.scene().topology.clone(),
            capacities: context.capacities().into(),
        }
    }
}

pub fn router(topology: &Topology, number: usize) -> PyResult<RouterId> {
    let is_known = number < topology.router_ids().len();
    is_known
        .then(|| RouterId::new(number))
        .ok_or_else(|| PyValueError::new_err(format!("there is no router {number}")))
}

#[pymethods]
impl Network {
    /// The name of each router.
    #[getter]
    pub fn routers(&self) -> Vec<&str> {
        self.topology
            .router_ids()
            .map(|router| self.topology.name(router))
            .collect()
    }

    /// The routers at which clients attach.
    #[getter]
    fn access_routers(&self) -> Vec<usize> {
        self.topology
            .access_routers()
            .map(RouterId::index)
            .collect()
    }

    /// The two routers and the delay of each link.
    #[getter]
    fn links(&self) -> Vec<(usize, usize, f64)> {
        self.topology
            .links()
            .map(|([a, b], delay)| (a.index(), b.index(), delay.milliseconds()))
            .collect()
    }

    /// For each link to an origin: the router, the origin's name and the delay.
    #[getter]
    fn gateways(&self) -> Vec<(usize, &str, f64)> {
        let origins = self.topology.origins.iter();
        origins
            .flat_map(|origin| {
                origin.gateways.iter().map(|gateway| {
                    (
                        gateway.router.index(),
                        origin.name.as_str(),
                        gateway.delay().milliseconds(),
                    )
                })
            })
            .collect()
    }

    /// The routers next to `router`, in the order of their names.
    fn neighbors(&self, router: usize) -> PyResult<Vec<usize>> {
        Ok(self
            .topology
            .neighbors(self::router(&self.topology, router)?)
            .map(RouterId::index)
            .collect())
    }

    /// The routers of the route between two, both included.
    fn route(&self, source: usize, target: usize) -> PyResult<Vec<usize>> {
        let hops = self.topology.route(
            router(&self.topology, source)?,
            router(&self.topology, target)?,
        );
        Ok([source]
            .into_iter()
            .chain(hops.map(|(router, _)| router.index()))
            .collect())
    }

    /// The links on that route.
    fn distance(&self, source: usize, target: usize) -> PyResult<usize> {
        Ok(self.route(source, target)?.len() - 1)
    }

    /// The delay of that route.
    fn delay(&self, source: usize, target: usize) -> PyResult<f64> {
        Ok(self
            .topology
            .delay(
                router(&self.topology, source)?,
                router(&self.topology, target)?,
            )
            .milliseconds())
    }

    /// A graph of networkx on the routers' numbers. A node has its `name`, `capacity` and `role`, and an edge its `delay_ms`.
    fn to_networkx<'py>(this: &Bound<'py, Self>) -> PyResult<Bound<'py, PyAny>> {
        this.py()
            .import("enroute._graphs")?
            .call_method1("to_networkx", (this,))
    }

    /// A copy of a scheme has no network, since that belongs to the run.
    fn __reduce__<'py>(&self, py: Python<'py>) -> (Bound<'py, PyAny>, Bound<'py, PyTuple>) {
        (
            py.None().into_bound(py).get_type().into_any(),
            PyTuple::empty(py),
        )
    }
}
