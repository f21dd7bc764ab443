//! Single values in and out: parameters, inserted rows, and the rows that a loop asks for.

use super::errors::exception;
use crate::source::plain_number;
use crate::store::{Number, Value};
use arrow_array::cast::AsArray;
use arrow_array::temporal_conversions::{as_date, as_datetime};
use arrow_array::types::{Date32Type, Float64Type, TimestampMicrosecondType};
use arrow_array::{Array, ArrayRef};
use arrow_cast::cast;
use arrow_schema::{ArrowError, DataType, TimeUnit};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyInt, PyString};

/// None, a text, or anything that prints as a number.
pub(super) fn value(object: &Bound<PyAny>) -> PyResult<Value<'static>> {
    if object.is_none() {
        return Ok(Value::Null);
    }
    let text = object.str()?.to_cow()?.into_owned();
    if object.is_instance_of::<PyString>() {
        return Ok(Value::Text(text.into()));
    }
    let refusal =
        || exception(object.py(), "DataError", &format!("error: {text:.60} is no number of up to 28 digits"), None);
    plain_number(&text).map(Value::Number).ok_or_else(refusal)
}

/// An int, or else a `Decimal`.
pub(super) fn number<'py>(py: Python<'py>, number: Number) -> PyResult<Bound<'py, PyAny>> {
    match number.to_parts() {
        (whole, 0) => whole.into_bound_py_any(py),
        _ => py.import("decimal")?.getattr("Decimal")?.call1((number.to_string(),)),
    }
}

/// The cells of a column as Python's own values. One of a type that results never have is given as its text.
pub(super) fn objects<'py>(py: Python<'py>, array: &ArrayRef) -> PyResult<Vec<Bound<'py, PyAny>>> {
    let failed = |error: ArrowError| exception(py, "DataError", &format!("error: cannot show a column: {error}"), None);
    let converted = |to: &DataType| cast(array, to).map_err(failed);
    let parsed = |parse: Bound<'py, PyAny>| {
        let texts = converted(&DataType::LargeUtf8)?;
        each(py, texts.as_string::<i64>(), |text| parse.call1((text,)))
    };
    match array.data_type() {
        DataType::Dictionary(_, values) => objects(py, &converted(values)?),
        DataType::Boolean => each(py, array.as_boolean(), |truth| truth.into_bound_py_any(py)),
        of if of.is_integer() => parsed(py.get_type::<PyInt>().into_any()),
        of if of.is_floating() => {
            each(py, converted(&DataType::Float64)?.as_primitive::<Float64Type>(), |float| float.into_bound_py_any(py))
        }
        of if of.is_numeric() => parsed(py.import("decimal")?.getattr("Decimal")?),
        DataType::Date32 => {
            let parse = py.import("datetime")?.getattr("date")?.getattr("fromisoformat")?;
            let day = |days: i32| as_date::<Date32Type>(days.into()).map(|day| day.to_string());
            each(py, array.as_primitive::<Date32Type>(), |days| parse.call1((day(days),)))
        }
        DataType::Timestamp(_, zone) => {
            let parse = py.import("datetime")?.getattr("datetime")?.getattr("fromisoformat")?;
            let format = if zone.is_some() { "%FT%T%.6f+00:00" } else { "%FT%T%.6f" };
            let moment =
                |micros| as_datetime::<TimestampMicrosecondType>(micros).map(|at| at.format(format).to_string());
            let micros = converted(&DataType::Timestamp(TimeUnit::Microsecond, zone.clone()))?;
            each(py, micros.as_primitive::<TimestampMicrosecondType>(), |micros| parse.call1((moment(micros),)))
        }
        _ => {
            let formatter = arrow_cast::display::ArrayFormatter::try_new(array, &Default::default()).map_err(failed)?;
            let nulls = array.logical_nulls();
            let rows = (0..array.len())
                .map(|row| Some(row).filter(|&row| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row))));
            each(py, rows, |row| formatter.value(row).try_to_string().map_err(failed)?.into_bound_py_any(py))
        }
    }
}

fn each<'py, T>(
    py: Python<'py>,
    cells: impl IntoIterator<Item = Option<T>>,
    convert: impl Fn(T) -> PyResult<Bound<'py, PyAny>>,
) -> PyResult<Vec<Bound<'py, PyAny>>> {
    cells.into_iter().map(|cell| cell.map_or_else(|| Ok(py.None().into_bound(py)), &convert)).collect()
}
