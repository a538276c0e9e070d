//! The format that comes nearest to a line which fits none.

use enroute_base::text::quoted;

use crate::formats::guess::{is_typical, likely};
use crate::formats::readers::Layout;
use crate::formats::role::{Role, given};
use crate::formats::{Kind, formats};

/// Names the format that reads the most of `line`, and where it stops.
pub(super) fn nearest(line: &[u8]) -> Option<String> {
    let layouts = formats().iter().flat_map(|format| {
        let layouts = match &format.0 {
            Kind::Tuned(tuned) => tuned.pattern.into_iter().flat_map(Layout::parse).collect(),
            Kind::Preset(preset) => preset.layouts().unwrap_or_default(),
        };
        layouts
            .into_iter()
            .map(move |layout| (format.name(), layout))
    });
    let scored = layouts.map(|(name, layout)| (progress(&layout, line), name));
    let ((_, stop), name) = scored
        .filter(|((score, _), _)| *score > 1)
        .min_by_key(|((score, _), _)| std::cmp::Reverse(*score))?;
    Some(format!("the nearest format is {name}, {stop}"))
}

/// How much of `line` bears out `layout`, and where that ends.
fn progress(layout: &Layout, line: &[u8]) -> (usize, String) {
    let (mut score, mut at, mut values) = (0, 0, layout.values(line));
    for field in &layout.fields {
        let role = Role::named(&field.name);
        let fits = |value: &[u8]| {
            role.is_none_or(|role| {
                given(value)
                    .is_none_or(|it| is_typical(role, it) || role == Role::Time && role.admits(it))
            })
        };
        let Some((_, value)) = values.next().filter(|(_, value)| fits(value)) else {
            let wanted = role.map_or("a field".into(), |role| format!("the {}", role.name()));
            let after = Some(&field.until)
                .filter(|it| !it.trim_ascii().is_empty())
                .map(|it| format!(" and then {}", quoted(it)));
            let is_cut_short = after.is_none() && at < line.len() && !line[at..].contains(&b' ');
            let after = after.or(is_cut_short.then(|| " and then more".into()));
            let found = if at == line.len() {
                "the line ends".into()
            } else {
                format!("it has {}", quoted(&line[at..]))
            };
            return (
                score,
                format!(
                    "which expects {wanted}{} at character {}, where {found}",
                    after.unwrap_or_default(),
                    at + 1
                ),
            );
        };
        at = value.as_ptr_range().end.addr() - line.as_ptr().addr() + field.until.len();
        score += usize::from(role.is_some() && role == likely(value))
            + field.until.trim_ascii().len().min(1);
    }
    let bonus = if layout.fields.len() > 1 { 2 } else { 0 };
    (
        score + bonus,
        "whose layout it has, but not its usual values; --format overrides that".into(),
    )
}
