//! Functions on dates. Any ISO text is one.

use super::text::as_text;
use crate::diagnostic::{Result, Span};
use crate::eval::Context;
use crate::eval::arithmetic::date_value;
use crate::program::{DateFunction, Unit, unit_of_time};
use crate::store::{Moment, Number, Value};
use jiff::civil::{Date, Time};

impl<'a> Context<'a> {
    pub(super) fn on_dates(&self, function: DateFunction, values: &[Value], span: &Span) -> Result<Option<Value<'a>>> {
        let Some(moment) = Moment::parse(as_text(&values[0]).trim()) else {
            if !span.is_quiet() {
                self.warnings.once(span, "a value that is no date gives null", "this needs one like \"2024-03-01\"");
            }
            return Ok(None);
        };
        let result = match function {
            DateFunction::Part(unit) => return Ok(Some(part(moment, unit).into())),
            DateFunction::Weekday => return Ok(Some(weekday(moment).into())),
            DateFunction::Cast => Some(moment),
            DateFunction::Truncate => truncated(moment, unit_of_time(&as_text(&values[1]), span)?),
            DateFunction::Shift => {
                let Some(amount) = self.as_whole(&values[1], span) else { return Ok(None) };
                shifted(moment, amount, unit_of_time(&as_text(&values[2]), span)?)
            }
        };
        date_value(result, span).map(Some)
    }
}

fn weekday(moment: Moment) -> i64 {
    moment.civil().weekday().to_monday_one_offset().into()
}

fn part(moment: Moment, unit: Unit) -> i64 {
    let civil = moment.civil();
    match unit {
        Unit::Year => civil.year().into(),
        Unit::Quarter => (i64::from(civil.month()) + 2) / 3,
        Unit::Month => civil.month().into(),
        Unit::Week => civil.date().iso_week_date().week().into(),
        Unit::Day => civil.day().into(),
        Unit::Hour => civil.hour().into(),
        Unit::Minute => civil.minute().into(),
        Unit::Second => civil.second().into(),
    }
}

fn truncated(moment: Moment, unit: Unit) -> Option<Moment> {
    let civil = moment.civil();
    let first_of = |month| Moment::new(Date::new(civil.year(), month, 1).ok()?.to_datetime(Time::midnight()));
    let at = |hour, minute, second| Moment::new(civil.date().to_datetime(Time::new(hour, minute, second, 0).ok()?));
    match unit {
        Unit::Year => first_of(1),
        Unit::Quarter => first_of((civil.month() - 1) / 3 * 3 + 1),
        Unit::Month => first_of(civil.month()),
        Unit::Week => at(0, 0, 0)?.plus_days((1 - weekday(moment)).into()),
        Unit::Day => at(0, 0, 0),
        Unit::Hour => at(civil.hour(), 0, 0),
        Unit::Minute => at(civil.hour(), civil.minute(), 0),
        Unit::Second => at(civil.hour(), civil.minute(), civil.second()),
    }
}

/// A day that the new month lacks becomes its last.
fn shifted(moment: Moment, amount: i64, unit: Unit) -> Option<Moment> {
    let by_seconds = |each: i64| moment.plus_seconds(Number::from(amount.checked_mul(each)?));
    let by_months = |each: i64| {
        let span = jiff::Span::new().try_months(amount.checked_mul(each)?).ok()?;
        Moment::new(moment.civil().checked_add(span).ok()?)
    };
    match unit {
        Unit::Year => by_months(12),
        Unit::Quarter => by_months(3),
        Unit::Month => by_months(1),
        Unit::Week => by_seconds(7 * 86_400),
        Unit::Day => by_seconds(86_400),
        Unit::Hour => by_seconds(3600),
        Unit::Minute => by_seconds(60),
        Unit::Second => by_seconds(1),
    }
}
