//! A check's outcomes as text, as JUnit XML and as Markdown.

use std::path::Path;

use enroute_base::text::counted;

use super::{Check, Outcome, against};
use crate::output::escape;

impl Check {
    fn failed(&self) -> impl Iterator<Item = &Outcome> {
        self.outcomes.iter().filter(|it| !it.failures.is_empty())
    }

    fn headline(&self) -> String {
        let parts = ["run", "expectation"].map(|kind| {
            let all = self.outcomes.iter().filter(|it| it.kind == kind).count() as u64;
            let failed = self.failed().filter(|it| it.kind == kind).count();
            (all > 0).then(|| match self.passed {
                true => counted(all, kind),
                false => format!("{failed} of {}", counted(all, kind)),
            })
        });
        let parts: Vec<String> = parts.into_iter().flatten().collect();
        let verdict = if self.passed { "Passed" } else { "Failed" };
        let caveat = if self.trustworthy == Some(false) {
            ", by a model that is not trustworthy"
        } else {
            ""
        };
        format!("{verdict}: {}{caveat}", parts.join(" and "))
    }

    /// Why the model is not trustworthy, in a line, if there are doubts.
    fn distrust(&self) -> Option<String> {
        (!self.doubts.is_empty())
            .then(|| format!("Doubts about the model: {}.", self.doubts.join("; ")))
    }

    /// What failed or improved, and a last line that sums it up.
    pub fn text(&self) -> String {
        let mut text = self.against.as_ref().map(against::text).unwrap_or_default();
        for outcome in &self.outcomes {
            let mut lines = outcome.failures.clone();
            let label = if lines.is_empty() {
                "improved"
            } else {
                "FAILED"
            };
            let changes = outcome.changes.iter().map(ToString::to_string);
            lines.extend(changes.filter(|change| !outcome.failures.contains(change)));
            if !lines.is_empty() {
                text += &format!("{label} {}\n  {}\n", outcome.name, lines.join("\n  "));
            }
        }
        text.extend(self.distrust().map(|line| line + "\n"));
        text + &self.headline()
    }

    /// Whether `text` is a summary that an earlier check wrote.
    #[doc(hidden)]
    pub fn is_summary(text: &str) -> bool {
        text.starts_with("## enroute check\n") || text.contains("<testsuite name=\"enroute check")
    }

    /// A test case for each run and each expectation, in a suite that is named after the `experiment`.
    pub fn junit(&self, experiment: Option<&Path>) -> String {
        let counts = format!(
            "tests=\"{}\" failures=\"{}\"",
            self.outcomes.len(),
            self.failed().count()
        );
        let case = |outcome: &Outcome| {
            let failures: Vec<String> = outcome.failures.iter().map(|it| escape::xml(it)).collect();
            let failure = failures.first().map(|first| {
                format!(
                    "<failure message=\"{first}\">{}</failure>",
                    failures.join("\n")
                )
            });
            format!(
                "    <testcase classname=\"enroute.{}\" name=\"{}\">{}</testcase>\n",
                outcome.kind,
                escape::xml(&outcome.name),
                failure.unwrap_or_default()
            )
        };
        let doubts = self
            .distrust()
            .map(|line| format!("    <system-err>{}</system-err>\n", escape::xml(&line)));
        let cases: String = self.outcomes.iter().map(case).chain(doubts).collect();
        let file = experiment.map(|it| format!(" {}", escape::xml(&it.to_string_lossy())));
        let file = file.unwrap_or_default();
        format!(
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites {counts}>\n  <testsuite \
             name=\"enroute check{file}\" {counts}>\n{cases}  </testsuite>\n</testsuites>\n"
        )
    }

    /// A summary for a pull request or a job's page.
    pub fn markdown(&self) -> String {
        let mut text = format!("## enroute check\n\n**{}**\n", self.headline());
        let sentences = self
            .against
            .as_ref()
            .map(against::summary)
            .into_iter()
            .chain(self.distrust());
        text.extend(sentences.map(|sentence| format!("\n{}\n", escape::markdown(&sentence))));
        let mut changes = vec![
            ["Run", "Metric", "Change", "Old", "New", "Tolerance"]
                .map(String::from)
                .to_vec(),
        ];
        let mut others = String::new();
        for outcome in &self.outcomes {
            changes.extend(outcome.changes.iter().map(|it| {
                let words = [
                    outcome.name.as_str(),
                    it.metric,
                    if it.is_better { "better" } else { "worse" },
                ];
                words
                    .map(String::from)
                    .into_iter()
                    .chain([it.old, it.new, it.tolerance].map(|it| it.to_string()))
                    .collect()
            }));
            let is_tabled =
                |failure: &&String| outcome.changes.iter().any(|it| it.to_string() == **failure);
            for failure in outcome.failures.iter().filter(|it| !is_tabled(it)) {
                others += &format!(
                    "- {}\n",
                    escape::markdown(&format!("{}: {failure}", outcome.name))
                );
            }
        }
        text.extend(
            (changes.len() > 1).then(|| format!("\n{}", escape::markdown_table(&changes, 3))),
        );
        text.extend((!others.is_empty()).then(|| format!("\n{others}")));
        text.extend(self.against.as_ref().map(against::markdown));
        text
    }
}
