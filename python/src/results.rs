//! Results, and their tables as Arrow.

use std::path::PathBuf;
use std::sync::Arc;

use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{
    ArrayRef, BooleanArray, Float64Array, Int64Array, RecordBatch, RecordBatchIterator,
    StringArray, UInt64Array,
};
use enroute_report::{Cells, DataFrame, Declarations, Tables};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyDict};

use crate::work::apart;

fn value_error(error: impl ToString) -> PyErr {
    PyValueError::new_err(error.to_string())
}

/// Every run of an experiment.
#[pyclass(module = "enroute._core", frozen)]
pub struct Results(pub Arc<enroute::Results>);

#[pymethods]
impl Results {
    /// Restores results from the text that `pack` gave.
    #[new]
    fn unpack(packed: &str) -> PyResult<Self> {
        let (mut results, runs, bounds, failures): (enroute::Results, _, _, _) =
            serde_json::from_str(packed).map_err(value_error)?;
        (results.runs, results.bounds, results.failures) = (runs, bounds, failures);
        Ok(Self(results.into()))
    }

    /// The results as text, for another process.
    fn pack(&self) -> PyResult<String> {
        let all = &*self.0;
        serde_json::to_string(&(all, &all.runs, &all.bounds, &all.failures)).map_err(value_error)
    }

    /// Opens the results that a folder keeps.
    #[staticmethod]
    fn open(py: Python<'_>, folder: PathBuf) -> PyResult<Self> {
        apart(py, "open()", move || enroute::Results::open(&folder)).map(|it| Self(it.into()))
    }

    /// The runs that failed or are missing, each with its cause.
    fn failures(&self) -> Vec<String> {
        self.0.failures.clone()
    }

    /// The runs, as `--json` prints them.
    fn json(&self) -> PyResult<String> {
        serde_json::to_string(&self.0.runs).map_err(value_error)
    }

    /// The ranking, as the command prints it.
    fn ranking(&self) -> String {
        enroute::cli::ranking(&self.0, false)
    }

    /// The table with this key in a run's JSON, or else the table of the runs.
    fn frame(&self, py: Python<'_>, key: &str) -> Frame {
        Frame(py.detach(|| Tables::new(&self.0.runs).frame(key)))
    }

    /// The name of each run.
    fn names(&self) -> Vec<String> {
        self.0.runs.iter().map(enroute::RunResult::name).collect()
    }

    /// Writes one `figure` or `table`, whose `keys` are JSON, into `folder`.
    fn draw(&self, py: Python<'_>, kind: String, keys: String, folder: PathBuf) -> PyResult<()> {
        let results = self.0.clone();
        apart(py, "chart()", move || {
            Declarations::one(&kind, &keys)?.write(&results, &folder)
        })
    }

    /// Writes the report, and returns its path.
    fn report(&self, py: Python<'_>, folder: PathBuf) -> PyResult<PathBuf> {
        let results = self.0.clone();
        apart(py, "report()", move || {
            enroute::cli::write_report(&results, &folder)
        })
    }
}

/// A table with typed columns.
#[pyclass(module = "enroute._core", frozen)]
pub struct Frame(DataFrame);

#[pymethods]
impl Frame {
    /// A list of values for each column.
    fn columns<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let columns = PyDict::new(py);
        for column in self.0.columns() {
            let name = column.name().as_str();
            match Cells::of(column) {
                Cells::Counts(values) => columns.set_item(name, values),
                Cells::Numbers(values) => columns.set_item(name, values),
                Cells::Switches(values) => columns.set_item(name, values),
                Cells::Texts(values) => columns.set_item(name, values),
            }?;
        }
        Ok(columns)
    }

    /// A capsule with an Arrow stream of the table.
    fn stream<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        let arrays = self.0.columns().iter().map(|column| {
            let array: ArrayRef = match &Cells::of(column) {
                // With a sign, the difference of two counts does not wrap round. A seed may not fit.
                Cells::Counts(values)
                    if values.iter().flatten().all(|&it| it <= i64::MAX as u64) =>
                {
                    Arc::new(Int64Array::from_iter(
                        values.iter().map(|it| it.map(u64::cast_signed)),
                    ))
                }
                Cells::Counts(values) => Arc::new(UInt64Array::from_iter(values)),
                Cells::Numbers(values) => Arc::new(Float64Array::from_iter(values)),
                Cells::Switches(values) => {
                    Arc::new(BooleanArray::from_iter(values.iter().copied()))
                }
                Cells::Texts(values) => Arc::new(StringArray::from_iter(values)),
            };
            (column.name(), array, true)
        });
        let batch = if self.0.width() == 0 {
            Ok(RecordBatch::new_empty(Arc::new(
                arrow_schema::Schema::empty(),
            )))
        } else {
            RecordBatch::try_from_iter_with_nullable(arrays)
        };
        let batch = batch.map_err(value_error)?;
        let (schema, batches) = (batch.schema(), [Ok(batch)]);
        let stream = FFI_ArrowArrayStream::new(Box::new(RecordBatchIterator::new(batches, schema)));
        PyCapsule::new_with_value(py, stream, c"arrow_array_stream")
    }
}
