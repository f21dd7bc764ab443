//! Exact decimals. An operation gives the exact result or none: only `/` rounds.

use num_bigint::BigInt;
use rust_decimal::Decimal;
use std::fmt;
use std::str::FromStr;

const DIGITS: u32 = 28;
const LIMIT: i128 = 10i128.pow(DIGITS);
const DIVISION_PLACES: u32 = 12;

/// An exact decimal of up to 28 digits. It prints with all its digits and no exponent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Number(Decimal);

impl Number {
    pub(crate) const ZERO: Self = Self(Decimal::ZERO);
    pub(crate) const ONE: Self = Self(Decimal::ONE);

    /// `mantissa / 10^scale`, if that fits.
    #[inline]
    pub(crate) fn new(mut mantissa: i128, mut scale: u32) -> Option<Self> {
        while scale > 0 && i64::try_from(mantissa).map_or_else(|_| mantissa % 10 == 0, |short| short % 10 == 0) {
            (mantissa, scale) = (mantissa / 10, scale - 1);
        }
        (scale <= DIGITS && -LIMIT < mantissa && mantissa < LIMIT)
            .then(|| Self(Decimal::from_i128_with_scale(mantissa, scale)))
    }

    /// So many hundredths, which are no whole number.
    #[inline]
    pub(super) fn of_hundredths(hundredths: i64) -> Self {
        debug_assert!(hundredths % 100 != 0);
        Self(if hundredths % 10 == 0 { Decimal::new(hundredths / 10, 1) } else { Decimal::new(hundredths, 2) })
    }

    fn from_big(mut mantissa: BigInt, mut scale: u32) -> Option<Self> {
        while scale > 0 && &mantissa % 10 == BigInt::ZERO {
            (mantissa, scale) = (mantissa / 10, scale - 1);
        }
        Self::new(i128::try_from(mantissa).ok()?, scale)
    }

    /// Reads `-12.5`, `+.5` or `1e-3`. None if the text is no number or does not fit.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let (digits, exponent) = match text.split_once(['e', 'E']) {
            Some((digits, exponent)) => (digits, i64::from(exponent.parse::<i16>().ok()?)),
            None => (text, 0),
        };
        let unsigned = digits.strip_prefix(['-', '+']).unwrap_or(digits);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        if whole.is_empty() && fraction.is_empty() {
            return None;
        }
        let fraction = fraction.trim_end_matches('0');
        let mut mantissa = 0i128;
        for digit in whole.bytes().chain(fraction.bytes()) {
            mantissa = mantissa.checked_mul(10)?.checked_add(char::from(digit).to_digit(10)?.into())?;
        }
        let mantissa = if digits.starts_with('-') { -mantissa } else { mantissa };
        match fraction.len() as i64 - exponent {
            scale @ 0.. => Self::new(mantissa, u32::try_from(scale).ok()?),
            scale => Self::new(mantissa.checked_mul(10i128.checked_pow(u32::try_from(-scale).ok()?)?)?, 0),
        }
    }

    /// The number of decimal places.
    #[inline]
    pub(crate) fn scale(self) -> u32 {
        self.0.scale()
    }

    /// This number times `10^scale`, if that is whole and fits.
    #[inline]
    pub(crate) fn scaled(self, scale: u32) -> Option<i128> {
        match scale.checked_sub(self.scale())? {
            0 => Some(self.0.mantissa()),
            shift => self.0.mantissa().checked_mul(10i128.checked_pow(shift)?),
        }
    }

    /// The value, if it is whole and fits.
    #[inline]
    pub fn to_i64(self) -> Option<i64> {
        i64::try_from(self.scaled(0)?).ok()
    }

    /// The nearest floating-point number.
    pub fn to_f64(self) -> f64 {
        self.to_string().parse().expect("digits with a point are a float")
    }

    /// The digits as a whole number, and how many of them stand after the point. No zero ends a fraction.
    pub fn to_parts(self) -> (i128, u32) {
        (self.0.mantissa(), self.scale())
    }

    /// `digits / 10^places`.
    pub fn from_parts(digits: i128, places: u32) -> Result<Self, NotANumber> {
        if digits == 0 { Ok(Self::ZERO) } else { Self::new(digits, places).ok_or(NotANumber) }
    }

    /// Both numbers as whole multiples of one power of ten.
    fn aligned(self, other: Self) -> (BigInt, BigInt, u32) {
        let scale = self.scale().max(other.scale());
        let big = |n: Self| BigInt::from(n.0.mantissa()) * BigInt::from(10).pow(scale - n.scale());
        (big(self), big(other), scale)
    }

    pub(crate) fn negated(self) -> Self {
        if self == Self::ZERO { self } else { Self(-self.0) }
    }

    pub(crate) fn abs(self) -> Self {
        Self(self.0.abs())
    }

    pub(crate) fn floor(self) -> i128 {
        self.scaled(0).unwrap_or_else(|| self.0.mantissa().div_euclid(10i128.pow(self.scale())))
    }

    pub(crate) fn ceil(self) -> i128 {
        -self.negated().floor()
    }

    /// Rounded half away from zero to so many places, or if they are negative, to tens, hundreds and so on.
    pub(crate) fn rounded(self, places: i64) -> Option<Self> {
        let dropped = i64::from(self.scale()).saturating_sub(places);
        if dropped <= 0 {
            return Some(self);
        }
        if dropped > DIGITS.into() {
            return Some(Self::ZERO);
        }
        let (mantissa, unit) = (self.0.mantissa(), 10i128.pow(dropped as u32));
        Self::new((mantissa + mantissa.signum() * unit / 2) / unit * unit, self.scale())
    }

    /// The whole numbers next to this number times `10^scale`, saturating.
    pub(crate) fn shifted_bounds(self, scale: u32) -> (i128, i128) {
        let (mantissa, power) = (self.0.mantissa(), 10i128.pow(scale.abs_diff(self.scale())));
        if scale >= self.scale() {
            return (mantissa.saturating_mul(power), mantissa.saturating_mul(power));
        }
        (mantissa.div_euclid(power), -(-mantissa).div_euclid(power))
    }

    #[inline]
    pub(crate) fn plus(self, other: Self) -> Option<Self> {
        let scale = self.scale().max(other.scale());
        Self::new(self.scaled(scale)?.checked_add(other.scaled(scale)?)?, scale)
    }

    pub(crate) fn minus(self, other: Self) -> Option<Self> {
        self.plus(other.negated())
    }

    pub(crate) fn times(self, other: Self) -> Option<Self> {
        let (a, b, scale) = (self.0.mantissa(), other.0.mantissa(), self.scale() + other.scale());
        match a.checked_mul(b) {
            Some(product) => Self::new(product, scale),
            None => Self::from_big(BigInt::from(a) * b, scale),
        }
    }

    /// The quotient by a divisor other than zero, rounded half to even at 12 places.
    pub(crate) fn divided(self, divisor: Self) -> Option<Self> {
        let scale = self.scale().max(divisor.scale());
        if let (Some(a), Some(b)) = (self.scaled(scale + DIVISION_PLACES), divisor.scaled(scale)) {
            let (quotient, rest) = (a.abs() / b.abs(), a.abs() % b.abs());
            let up = rest > b.abs() - rest || (rest == b.abs() - rest && quotient % 2 == 1);
            return Self::new((quotient + i128::from(up)) * a.signum() * b.signum(), DIVISION_PLACES);
        }
        let (a, b, _) = self.abs().aligned(divisor.abs());
        let a = a * 10i64.pow(DIVISION_PLACES);
        let (quotient, twice_rest) = (&a / &b, &a % &b * 2);
        let up = twice_rest > b || (twice_rest == b && quotient.bit(0));
        let size = Self::from_big(quotient + u8::from(up), DIVISION_PLACES)?;
        Some(if (self < Self::ZERO) == (divisor < Self::ZERO) { size } else { size.negated() })
    }

    /// The quotient by a divisor other than zero, truncated toward zero.
    pub(crate) fn quotient(self, divisor: Self) -> Option<Self> {
        if let (Some(a), Some(b)) = (self.scaled(0), divisor.scaled(0)) {
            return Self::new(a / b, 0);
        }
        let (a, b, _) = self.aligned(divisor);
        Self::from_big(a / b, 0)
    }

    /// What [`Number::quotient`] leaves.
    pub(crate) fn remainder(self, divisor: Self) -> Option<Self> {
        if let (Some(a), Some(b)) = (self.scaled(0), divisor.scaled(0)) {
            return Self::new(a % b, 0);
        }
        let (a, b, scale) = self.aligned(divisor);
        Self::from_big(a % b, scale)
    }
}

impl From<i64> for Number {
    #[inline]
    fn from(whole: i64) -> Self {
        Self(Decimal::from(whole))
    }
}

/// A text or float is no number, or has more than 28 digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct NotANumber;

impl fmt::Display for NotANumber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("not a decimal number of up to 28 digits")
    }
}

impl std::error::Error for NotANumber {}

impl FromStr for Number {
    type Err = NotANumber;

    /// Reads `-12.5` or `1e-3`.
    fn from_str(text: &str) -> Result<Self, NotANumber> {
        Self::parse(text).ok_or(NotANumber)
    }
}

impl TryFrom<f64> for Number {
    type Error = NotANumber;

    /// The shortest decimal that gives the float back.
    fn try_from(float: f64) -> Result<Self, NotANumber> {
        format!("{float:e}").parse()
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::Number;

    fn n(text: &str) -> Number {
        Number::parse(text).unwrap()
    }

    #[test]
    fn spellings_of_one_value_are_equal_and_print_alike() {
        for text in ["1500", "1500.00", "+1.5e3", "15000e-1"] {
            assert_eq!(n(text).to_string(), "1500");
        }
        assert_eq!(n("-0.0").to_string(), "0");
        for text in ["", ".", "-", "1e", "1.2.3", "1e99", "12345678901234567890123456789"] {
            assert_eq!(Number::parse(text), None, "{text}");
        }
    }

    #[test]
    fn results_are_exact_or_refused() {
        assert_eq!(n("0.1").plus(n("0.2")), Some(n("0.3")));
        assert_eq!(n("9999999999999999999999999999").plus(n("1")), None);
        assert_eq!(n("1000000000000000000000000000").plus(n("0.5")), None);
        assert_eq!(n("0.00000000000001").times(n("0.000000000000001")), None);
    }

    #[test]
    fn rounding_goes_half_away_from_zero() {
        for (number, places, rounded) in [("2.5", 0, "3"), ("-2.345", 2, "-2.35"), ("149", -2, "100"), ("0.4", 0, "0")]
        {
            assert_eq!(n(number).rounded(places), Some(n(rounded)));
        }
        assert_eq!((n("7").rounded(i64::MIN), n("0.7").rounded(i64::MAX)), (Some(n("0")), Some(n("0.7"))));
    }

    #[test]
    fn division_rounds_half_to_even() {
        assert_eq!(n("0.000000000005").divided(n("2")), Some(n("0.000000000002")));
        assert_eq!(n("-0.000000000007").divided(n("2")), Some(n("-0.000000000004")));
        assert_eq!(n("-7.5").quotient(n("2")), Some(n("-3")));
        assert_eq!(n("-7.5").remainder(n("2")), Some(n("-1.5")));
    }
}
