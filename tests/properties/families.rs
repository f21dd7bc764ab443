//! Answers, costs, counts and repairs, for each family of programs.

use crate::properties::generate::{ANY, CELLS, EVERYTHING, Family, Feature::*, MONOTONE, TUPLES};
use crate::properties::harness::for_all;
use crate::properties::replay::{agrees_with_fresh_engine, agrees_with_reference};

/// One test for each line: its name, how many seeds it takes, and its family.
macro_rules! properties {
    ($property:ident: $($name:ident, $seeds:literal, $family:expr;)*) => {
        $(#[test]
        fn $name() {
            for_all($family, $seeds, 40, $property);
        })*
    };
}

const fn updated(family: Family) -> Family {
    Family { updates: 14, ..family }
}

const fn sized(least: usize, most: usize, family: Family) -> Family {
    Family { facts: Some((least, most)), ..family }
}

properties! { agrees_with_reference:
    dependencies, 120, Family::new(TUPLES, &[Dependencies], &[]);
    weighted_dependencies, 120, Family::new(TUPLES, &[Dependencies, Weights], &[Fixed]);
    orders, 120, Family::new(TUPLES, &[Orders], &[Weights, Fixed]);
    hyperedges, 80, Family::new(TUPLES, &[Denials], &[Weights, Fixed]);
    fixed_facts, 80, Family::new(TUPLES, &[Dependencies, Fixed], &[Denials, Orders]);
    derived_relations, 60, Family::new(TUPLES, &[Derived], &[Dependencies, Denials, Orders, Weights]);
    recursion, 40, Family::new(TUPLES, &[Recursion], &[Dependencies, Denials, Derived, Negation]);
    monotone_mix, 50, Family::new(TUPLES, &[], MONOTONE);
    negation, 60, Family::new(TUPLES, &[Negation, Denials], &[Dependencies, Derived, Weights, Fixed]);
    aggregates_in_queries, 60, Family::new(TUPLES, &[Aggregates, Dependencies], &[Derived, Negation]);
    aggregates_in_constraints, 40, Family::new(TUPLES, &[Aggregates, Denials], &[Dependencies, Derived, Weak]);
    weak_constraints, 50, Family::new(TUPLES, &[Weak], &[Dependencies, Weights, Negation, Aggregates]);
    tenses, 50, Family::new(TUPLES, &[Tenses, Dependencies], &[Weak, Denials, Insertions, Negation, Derived]);
    foreign_keys, 80, Family::new(TUPLES, &[Foreign, Dependencies], &[Fixed, Weights, Derived]);
    insertions, 60, Family::new(TUPLES, &[Insertions, Foreign], &[Dependencies, Denials, Negation, Fixed, Weak]);
    insertions_into_conflicts, 60, Family::new(TUPLES, &[Insertions, Orders], &[Dependencies, Weights, Fixed]);
    ranges, 60, Family::new(TUPLES, &[Ranges, Dependencies], &[Denials, Derived, Negation, Weights, Insertions]);
    guesses, 60, Family::new(TUPLES, &[Guesses], &[Dependencies, Denials, Negation, Weak, Aggregates]);
    tuple_mix, 50, Family::new(TUPLES, &[], EVERYTHING);

    pairs, 250, Family::new(TUPLES, &[Pairs], &[Weights, Fixed]);
    pairs_among_other_constraints, 120, Family::new(TUPLES, &[Pairs], &[Dependencies, Orders, Foreign, Weights, Weak]);
    sums, 150, Family::new(TUPLES, &[Sums], &[Weights, Fixed, Ranges]);
    references, 150, Family::new(TUPLES, &[References], &[Weights, Fixed, Weak, Ranges]);
    closures, 120, Family::new(TUPLES, &[Closures], &[Dependencies]);
    updates_of_closures, 20, updated(Family::new(TUPLES, &[Closures], &[Dependencies]));

    cells_by_default, 30, Family::new(CELLS, &[], &[Dependencies, Orders, Denials, Fixed]);
    cells_as_declared, 30, Family::new(CELLS, &[Changeable], &[Dependencies, Orders, Denials, Fixed, Foreign]);
    cells_with_weak_constraints, 20, Family::new(CELLS, &[Changeable, Weak], &[Dependencies, Denials, Tenses]);
    cell_mix, 15, Family::new(CELLS, &[], EVERYTHING);

    updates_of_dependencies, 20, updated(Family::new(TUPLES, &[Dependencies], &[Weights, Fixed]));
    updates_of_monotone_programs, 15, updated(Family::new(TUPLES, &[], MONOTONE));
    updates_of_declared_cells, 15, updated(Family::new(CELLS, &[Changeable], &[Dependencies, Orders, Denials, Fixed, Foreign]));
    updates_of_default_cells, 10, updated(Family::new(CELLS, &[], &[Dependencies, Orders, Denials, Fixed]));
    updates_of_any_program, 12, updated(Family::new(ANY, &[], EVERYTHING));
}

properties! { agrees_with_fresh_engine:
    medium_dependencies, 12, sized(30, 200, Family::new(TUPLES, &[Dependencies], &[Weights, Fixed]));
    medium_orders, 10, sized(30, 60, Family::new(TUPLES, &[Orders], &[Dependencies, Weights]));
    medium_hyperedges, 10, sized(30, 120, Family::new(TUPLES, &[Denials], &[Dependencies, Weights, Derived]));
    medium_pairs, 30, sized(15, 30, Family::new(TUPLES, &[Pairs], &[Dependencies, Weights, Fixed]));
    medium_references, 20, sized(30, 60, Family::new(TUPLES, &[References], &[Weights, Fixed]));
    medium_mix, 10, sized(30, 60, Family::new(TUPLES, &[Dependencies], EVERYTHING));

    updates_of_large_tables, 2, updated(sized(200, 400, Family::new(TUPLES, &[Dependencies], MONOTONE)));
    updates_of_large_mixes, 3,
        updated(sized(100, 200, Family::new(TUPLES, &[Dependencies], &[Foreign, Negation, Derived, Insertions, Weak])));
}
