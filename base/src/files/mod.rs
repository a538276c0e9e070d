//! Files that are written whole, and tables of text.

#[expect(missing_docs)]
pub mod dialect;
pub mod output;
pub mod table;
