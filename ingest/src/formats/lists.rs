//! Lists in a line. If the object is a list, the line stands for a request for each element.

use enroute_base::dialect::Cells;

use super::field::bare;
use super::role::given;

/// The elements that follow the first of each list in a line. A column's own cell has the first.
#[derive(Default)]
pub(super) struct Lists {
    /// Each list's column, and its elements after the first.
    lists: Vec<(usize, Cells)>,
    /// How many of those elements have been read, and how many are requests.
    read: usize,
    length: usize,
}

/// Whether `cell` is a list as data frames write one in a table: `[1, 2]` or `['a' 'b']`.
pub(super) fn is_list(cell: &[u8]) -> bool {
    matches!(cell, [b'[', .., b']'])
}

impl Lists {
    #[inline]
    pub fn clear(&mut self) {
        self.lists.clear();
        (self.read, self.length) = (0, 0);
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.lists.is_empty()
    }

    pub fn has(&self, column: usize) -> bool {
        self.lists.iter().any(|list| list.0 == column)
    }

    /// Whether the line stands for another request.
    #[inline]
    pub fn has_more(&self) -> bool {
        self.read < self.length
    }

    /// Adds the element that `append` writes to the list in `column`.
    pub fn push<T>(&mut self, column: usize, append: impl FnOnce(&mut Vec<u8>) -> T) -> T {
        let place = self.lists.iter().position(|list| list.0 == column);
        let place = place.unwrap_or_else(|| {
            self.lists.push((column, Cells::default()));
            self.lists.len() - 1
        });
        let elements = &mut self.lists[place].1;
        let count = elements.iter().len();
        elements.write(count, append)
    }

    /// Takes apart the text in the cell of `column`, if it is a list. Says whether the cell then has an element.
    pub fn take_text(&mut self, column: usize, cells: &mut Cells) -> bool {
        self.clear();
        let text = cells.get(column).to_vec();
        if !is_list(&text) {
            return true;
        }
        let separator = if text.contains(&b',') { b',' } else { b' ' };
        let (mut quote, mut depth) = (None, 0);
        let elements = bare(&text).split(|&byte| {
            match (quote, byte) {
                (Some(open), _) => quote = Some(open).filter(|_| byte != open),
                (_, b'\'' | b'"') => quote = Some(byte),
                (_, b'[' | b'(') => depth += 1,
                (_, b']' | b')') => depth -= 1,
                _ => return byte == separator && depth == 0,
            }
            false
        });
        let mut elements = elements.filter_map(|element| match element.trim_ascii() {
            [b'\'', inside @ .., b'\''] | [b'"', inside @ .., b'"'] => given(inside),
            element => given(element),
        });
        let Some(first) = elements.next() else {
            return false;
        };
        cells.set(column, first);
        elements.for_each(|element| self.push(column, |out| out.extend_from_slice(element)));
        true
    }

    /// Keeps the list in one of the object's `columns`, and those of the same length, which go along with it.
    pub fn follow(&mut self, mut columns: impl Iterator<Item = usize>) {
        let length = |list: &(usize, Cells)| list.1.iter().len();
        let leader = columns.find_map(|column| self.lists.iter().find(|list| list.0 == column));
        let wanted = leader.map_or(0, length);
        self.lists.retain(|list| length(list) == wanted);
        self.length = wanted;
    }

    /// Puts the next element of each list in its column's cell.
    pub fn advance(&mut self, cells: &mut Cells) {
        for (column, elements) in &self.lists {
            cells.set(*column, elements.get(self.read));
        }
        self.read += 1;
    }
}
