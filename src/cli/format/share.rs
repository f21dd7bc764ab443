//! The share of the repairs in which an answer holds, as a person sees it.

use cqalog::Number;

/// The cells of a bar, each of which has eight steps.
const CELLS: usize = 8;
const EIGHTHS: [char; 9] = [' ', '▏', '▎', '▍', '▌', '▋', '▊', '▉', '█'];
/// The width of [`drawn`].
pub const WIDTH: usize = CELLS + 7;

/// `33.3%`. An answer that `can_fail` never gets 100%, and none gets 0%.
pub fn percent(share: Option<Number>, can_fail: bool) -> String {
    match share.map(|share| 100.0 * share.to_f64()) {
        None => "?".into(),
        Some(100.0) if !can_fail => "100%".into(),
        Some(..0.1) => "<0.1%".into(),
        Some(percent) if percent > 99.9 => ">99.9%".into(),
        Some(percent) => format!("{percent:.1}%"),
    }
}

/// The percentage and a bar.
pub fn drawn(share: Option<Number>, can_fail: bool) -> String {
    let eighths = share.map_or(0, |share| ((share.to_f64() * (8 * CELLS) as f64) as usize).max(1));
    let bar: String = (0..CELLS).map(|cell| EIGHTHS[eighths.saturating_sub(8 * cell).min(8)]).collect();
    format!("{:>6} {bar}", percent(share, can_fail))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_never_makes_a_possible_answer_look_certain_or_impossible() {
        let shown = |thousandths_of_percent| drawn(Number::from_parts(thousandths_of_percent, 5).ok(), true);
        assert_eq!(shown(1), " <0.1% ▏       ");
        assert_eq!(shown(33_333), " 33.3% ██▋     ");
        assert_eq!(shown(99_999), ">99.9% ███████▉");
        assert_eq!(drawn(None, false).chars().count(), WIDTH);
    }
}
