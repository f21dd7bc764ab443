//! What the names of columns and tables hint at, where the data alone cannot tell.

/// Words that end the name of a column which identifies something.
const IDENTIFIERS: [&str; 12] =
    ["id", "uuid", "guid", "key", "pk", "code", "no", "nr", "number", "email", "sku", "isbn"];
/// Words for a row's superior in the same table.
const SUPERIORS: [&str; 8] = ["parent", "manager", "mgr", "boss", "supervisor", "reports", "previous", "next"];
/// Words for amounts, which refer to nothing.
const AMOUNTS: [&str; 16] = [
    "age", "amount", "cost", "count", "day", "hour", "month", "price", "qty", "quantity", "rank", "rating", "score",
    "size", "total", "week",
];

/// The words of `order_id`, `OrderID` or `Order Id`, in lower case.
fn words(name: &str) -> Vec<String> {
    let (mut spaced, mut follows_lower) = (String::new(), false);
    for c in name.chars() {
        if !c.is_alphanumeric() || (follows_lower && c.is_uppercase()) {
            spaced.push(' ');
        }
        if c.is_alphanumeric() {
            spaced.extend(c.to_lowercase());
        }
        follows_lower = c.is_lowercase();
    }
    spaced.split_whitespace().map(str::to_owned).collect()
}

pub(super) fn is_identifier(column: &str) -> bool {
    let words = words(column);
    words.first().is_some_and(|first| first == "id")
        || words.last().is_some_and(|last| IDENTIFIERS.contains(&last.as_str()) || last.ends_with("key"))
}

pub(super) fn is_superior(column: &str) -> bool {
    words(column).iter().any(|word| SUPERIORS.iter().any(|superior| word.starts_with(superior)))
}

pub(super) fn is_amount(column: &str) -> bool {
    words(column).last().is_some_and(|last| AMOUNTS.contains(&last.as_str())) && !is_identifier(column)
}

/// What a name is about: `order` for `orders`, `order_id` and `o_orderkey`.
fn subject(name: &str) -> String {
    let mut words = words(name);
    words.retain(|word| !IDENTIFIERS.contains(&word.as_str()));
    if words.len() > 1 && words[0].len() <= 2 {
        words.remove(0);
    }
    let joined = words.concat();
    let stem = ["key", "id", "ies", "es", "s", "e", "y"]
        .iter()
        .fold(&joined[..], |stem, ending| stem.strip_suffix(ending).filter(|rest| rest.len() >= 3).unwrap_or(stem));
    stem.to_owned()
}

/// Whether a column is named after a table, as `cust_id` and `billed_customer` are after `customers`.
pub(super) fn is_named_after_table(column: &str, table: &str) -> bool {
    let (column, table) = (subject(column), subject(table));
    column.len().min(table.len()) >= 3
        && (column.ends_with(&table) || table.ends_with(&column) || table.starts_with(&column))
}

/// Whether a column is named after another, and for more than that both are an `id`.
pub(super) fn is_named_after_column(column: &str, other: &str) -> bool {
    let other = subject(other);
    !other.is_empty() && (subject(column) == other || (other.len() >= 3 && subject(column).ends_with(&other)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_matched_through_case_plurals_and_prefixes() {
        for (column, table) in [("CustomerID", "customers"), ("o_custkey", "customer"), ("category", "categories")] {
            assert!(is_named_after_table(column, table), "{column}");
        }
        assert!(is_named_after_column("l_orderkey", "o_orderkey") && is_named_after_column("home_zip", "zip"));
        assert!(!is_named_after_column("id", "id") && !is_named_after_table("id", "idea"));
        assert!(is_identifier("OrderID") && is_identifier("l_partkey") && !is_identifier("paid"));
    }
}
