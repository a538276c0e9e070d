//! Grouping, joining and pivoting. Every result keeps the order of the input rows.

use polars_async::executor::ALLOW_RAYON_THREADS;
use polars_core::prelude::{
    ChunkCompareEq, DataFrame, GroupsIndicator, PolarsResult, UniqueKeepStrategy,
};
use polars_ops::frame::{DataFrameJoinOps, JoinArgs, JoinType, MaintainOrderJoin};

use super::{column, from_columns};

/// Runs a polars query on one thread. Every polars operation that computes must go through here.
///
/// polars would otherwise use its global thread pool, which ignores `--threads` and hangs in a
/// forked Python process. Without that pool polars takes over the calling thread for good, which
/// fails on a rayon worker, so each query gets a new thread. rayon never frees the 6 kB that it
/// sets up for such a thread, so do not call this once for each row.
///
/// # Panics
///
/// If the query fails, which only a wrong column name or type in this crate can cause.
pub(crate) fn compute<T: Send>(query: impl FnOnce() -> PolarsResult<T> + Send) -> T {
    let outcome = std::thread::scope(|scope| {
        let thread = scope.spawn(|| {
            ALLOW_RAYON_THREADS.set(false);
            query()
        });
        thread.join()
    });
    outcome
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        .expect("the query fits the frame's columns")
}

/// The rows of a frame, grouped by their values in all columns. Null equals null.
///
/// Groups are row numbers and not means, because confidence intervals need the runs themselves.
pub(crate) struct Groups {
    /// The rows of each group, in ascending order. Groups are in the order of their first rows.
    pub rows: Vec<Vec<usize>>,
}

impl Groups {
    /// If `keys` has no columns, all its rows are one group.
    pub fn new(keys: &DataFrame) -> Self {
        let rows = compute(|| {
            let keys = with_constant_key(keys)?;
            let grouped = keys.group_by_stable(keys.get_column_names())?;
            let groups = grouped.get_groups().iter().map(|group| match group {
                GroupsIndicator::Idx((_, rows)) => rows.iter().map(|&row| row as usize).collect(),
                GroupsIndicator::Slice([first, count]) => {
                    (first as usize..(first + count) as usize).collect()
                }
            });
            Ok(groups.collect())
        });
        Self { rows }
    }

    /// The items of each group, given an item for each row.
    pub fn members<'a, T>(&self, items: &'a [T]) -> Vec<Vec<&'a T>> {
        let members = |rows: &Vec<usize>| rows.iter().map(|&row| &items[row]).collect();
        self.rows.iter().map(members).collect()
    }

    /// Maps each row to the number of its group.
    pub fn numbers(&self) -> Vec<usize> {
        let mut numbers = vec![0; self.rows.iter().map(Vec::len).sum()];
        for (number, rows) in self.rows.iter().enumerate() {
            for &row in rows {
                numbers[row] = number;
            }
        }
        numbers
    }
}

/// polars refuses to group or join on no columns, so this adds a key that all rows share.
fn with_constant_key(keys: &DataFrame) -> PolarsResult<DataFrame> {
    keys.hstack(&[column("#constant", vec![true; keys.height()])])
}

/// The full outer join of two frames on all their columns, as pairs of row numbers. Null equals
/// null. The rows of the left frame come first, then the rows that only the right frame has.
pub(crate) fn pair_rows([left, right]: [&DataFrame; 2]) -> Vec<[Option<usize>; 2]> {
    compute(|| {
        let (left, right) = (with_constant_key(left)?, with_constant_key(right)?);
        let keys = left.get_column_names();
        let arguments = JoinArgs {
            nulls_equal: true,
            maintain_order: MaintainOrderJoin::LeftRight,
            ..JoinArgs::new(JoinType::Full)
        };
        let joined = left.with_row_index("#left".into(), None)?.join(
            &right.with_row_index("#right".into(), None)?,
            &keys,
            &keys,
            arguments,
            None,
        )?;
        let left_rows = joined.column("#left")?.idx()?.iter();
        let right_rows = joined.column("#right")?.idx()?.iter();
        let pairs = left_rows.zip(right_rows).map(<[_; 2]>::from);
        Ok(pairs
            .map(|pair| pair.map(|row| Some(row? as usize)))
            .collect())
    })
}

/// Spreads the column `values` of a long frame over a grid.
///
/// `columns` and `rows` each name a text column of `long`, and list the labels to take from that
/// column, in order. A cell has the first value with its two labels, or else null.
///
/// polars' own `pivot` is only in its lazy API, which is too slow to compile.
pub(crate) fn pivot(
    long: &DataFrame,
    (column_key, column_labels): (&str, &[String]),
    (row_key, row_labels): (&str, &[String]),
    values: &str,
) -> DataFrame {
    let index = from_columns([column(row_key, row_labels.iter().map(String::as_str))]);
    let arguments = JoinArgs {
        maintain_order: MaintainOrderJoin::Left,
        ..JoinArgs::new(JoinType::Left)
    };
    compute(|| {
        let keys = [column_key, row_key].map(String::from);
        let cells = long.unique_stable(Some(&keys), UniqueKeepStrategy::First, None)?;
        let columns = column_labels.iter().map(|label| {
            let cells = cells.filter(&cells.column(column_key)?.str()?.equal(label.as_str()))?;
            let joined = index.join(&cells, [row_key], [row_key], arguments.clone(), None)?;
            Ok(joined.column(values)?.clone().with_name(label.into()))
        });
        DataFrame::new(index.height(), columns.collect::<PolarsResult<_>>()?)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn keys(values: &[Option<&str>]) -> DataFrame {
        from_columns([column("key", values.iter().copied())])
    }

    #[test]
    fn groups_keep_the_order_of_the_rows_and_tell_null_from_empty() {
        let groups = Groups::new(&keys(&[Some("b"), None, Some(""), Some("b"), None]));
        assert_eq!(groups.rows, [vec![0, 3], vec![1, 4], vec![2]]);
        assert_eq!(groups.numbers(), [0, 1, 2, 0, 1]);
    }

    #[test]
    fn without_keys_all_rows_match() {
        let [none, one, two] = [0, 1, 2].map(DataFrame::empty_with_height);
        assert_eq!(Groups::new(&two).rows, [[0, 1]]);
        assert!(Groups::new(&none).rows.is_empty());
        assert_eq!(pair_rows([&one, &one]), [[Some(0), Some(0)]]);
    }

    #[test]
    fn a_join_keeps_the_unpaired_rows_of_both_sides() {
        let left = keys(&[Some("z"), None, Some("a")]);
        let right = keys(&[Some("y"), Some("a"), None, Some("b")]);
        let expected = [
            [Some(0), None],
            [Some(1), Some(2)],
            [Some(2), Some(1)],
            [None, Some(0)],
            [None, Some(3)],
        ];
        assert_eq!(pair_rows([&left, &right]), expected);
    }

    #[test]
    fn a_pivot_follows_the_labels_and_leaves_gaps() {
        let long = from_columns([
            column("x", ["a", "b", "a", "a", "unlisted"]),
            column("y", ["1", "2", "2", "1", "1"]),
            column("value", [1.0, 2.0, 3.0, 4.0, 5.0]),
        ]);
        let columns = ["b", "a", "absent"].map(String::from);
        let rows = ["2", "1"].map(String::from);
        let expected = from_columns([
            column("b", [Some(2.0), None]),
            column("a", [3.0, 1.0]),
            column("absent", [None::<f64>, None]),
        ]);
        let wide = pivot(&long, ("x", &columns), ("y", &rows), "value");
        assert!(compute(|| Ok(wide.equals_missing(&expected))));
    }

    #[test]
    fn a_query_from_a_rayon_worker_uses_one_thread() {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(2).build();
        let threads = || compute(|| Ok(polars_core::runtime::RAYON.current_num_threads()));
        assert_eq!(pool.unwrap().install(threads), 1);
    }
}
