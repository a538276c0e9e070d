//! The handle on a search.

use enroute::scheme::{self, Served};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::delivery::Delivery;
use crate::handle::{End, HandleError, Lent, Request, Stage, router};

/// No search needs this many hops, and a search that loops for ever would take all memory.
const MOST_HOPS: usize = 1_000_000;

/// A request that a strategy is serving.
#[derive(Default)]
pub enum Serving<'a> {
    Searching(scheme::Search<'a>),
    Delivering(scheme::Delivery<'a>),
    #[default]
    /// The search has been taken to make its delivery, or has panicked meanwhile.
    Ending,
}

impl Serving<'_> {
    /// Hands the data to the client. A search that has not ended goes on along its route.
    pub fn finish(self) -> Served {
        match self {
            Self::Searching(search) => search.along_route().finish(),
            Self::Delivering(delivery) => delivery.finish(),
            Self::Ending => panic!("the search failed as it ended"),
        }
    }
}

impl Lent for Serving<'_> {
    fn show(&mut self, to: &mut dyn FnMut(Stage<'_, '_>)) {
        match self {
            Self::Searching(search) => to(Stage::Searching(search)),
            Self::Delivering(delivery) => to(Stage::Delivering(delivery)),
            Self::Ending => {}
        }
    }

    fn end_search(&mut self, end: End<'_>) {
        *self = match std::mem::take(self) {
            Self::Searching(search) => Self::Delivering(end(search)),
            other => other,
        };
    }
}

/// A request in search of a copy. It starts at its access router, and ends as a `Delivery`.
#[pyclass(module = "enroute", frozen, extends = Request)]
pub struct Search(Request);

impl Search {
    pub fn of(py: Python<'_>, request: Request) -> PyResult<Bound<'_, Self>> {
        Bound::new(
            py,
            PyClassInitializer::from(request).add_subclass(Self(request)),
        )
    }

    fn with<T>(&self, act: impl FnOnce(&mut scheme::Search<'_>) -> PyResult<T>) -> PyResult<T> {
        self.0.with(|stage, _| match stage {
            Stage::Searching(search) if search.hops() > MOST_HOPS => Err(PyValueError::new_err(
                "this search has crossed a million links",
            )),
            Stage::Searching(search) => act(search),
            Stage::Delivering(_) => Err(HandleError::new_err(
                "this search has ended; use its delivery",
            )),
        })
    }

    fn end<'py>(&self, py: Python<'py>, end: End<'_>) -> PyResult<Bound<'py, Delivery>> {
        self.with(|_| Ok(()))?;
        self.0.with_loan(|_, request| {
            request.end_search(end);
            Ok(())
        })?;
        Delivery::of(py, self.0)
    }
}

#[pymethods]
impl Search {
    /// The router that the request has reached.
    #[getter]
    fn here(&self) -> PyResult<usize> {
        self.with(|search| Ok(search.here().index()))
    }

    /// The router that the request came from.
    #[getter]
    fn previous(&self) -> PyResult<Option<usize>> {
        self.with(|search| Ok(search.previous().map(|router| router.index())))
    }

    /// The number of links that the request has crossed.
    #[getter]
    fn hops(&self) -> PyResult<usize> {
        self.with(|search| Ok(search.hops()))
    }

    /// Looks in the store here, and says whether the request is answered. An answered request moves no more.
    fn look(&self) -> PyResult<bool> {
        self.with(|search| Ok(search.look()))
    }

    /// Moves one router towards the origin. Returns False at the gateway, or if the request is answered.
    fn go_up(&self) -> PyResult<bool> {
        self.with(|search| Ok(search.go_up()))
    }

    /// Goes to `router` by the shortest route, without looking on the way.
    fn go_to(&self, router: usize) -> PyResult<()> {
        self.with(|search| self::router(search.scene(), router).map(|router| search.go_to(router)))
    }

    /// Asks `router` whether it has a copy, and waits here for the answer. The messages and the wait are counted.
    fn probe(&self, router: usize) -> PyResult<bool> {
        self.with(|search| self::router(search.scene(), router).map(|router| search.probe(router)))
    }

    /// Ends the search: unless it is answered, it goes on to the origin. It looks in every store on the
    /// way, or with `look=False` in none. The data returns the way that the request came.
    #[pyo3(signature = (*, look = true))]
    fn along_route<'py>(&self, py: Python<'py>, look: bool) -> PyResult<Bound<'py, Delivery>> {
        self.end(py, &|search| {
            if look {
                search.along_route()
            } else {
                search.along_route_where(|_| false)
            }
        })
    }

    /// Ends the search as `along_route` does, but the data returns by the shortest route.
    #[pyo3(signature = (*, look = true))]
    fn return_directly<'py>(&self, py: Python<'py>, look: bool) -> PyResult<Bound<'py, Delivery>> {
        self.end(py, &|mut search| {
            search.climb(|_| look);
            search.return_directly()
        })
    }
}
