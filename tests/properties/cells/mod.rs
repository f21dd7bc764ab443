//! Attribute repairs.
