//! Where an [`Edit`] goes in a VCL. Varnish joins subroutines of one name in order, so an edit adds its own: before all
//! others if it must always run, and after them if it must leave the VCL's own decisions alone.

use super::tokens::{self, Token};
use crate::site::draft::Draft;
use crate::site::edit::{Edit, LENGTHENED_TTLS, Splice, TTL_FACTOR, any_of, time};
use crate::site::files::{Files, Place};

const IS_REDIRECT: &str = "beresp.status > 300 && beresp.status < 400";

struct Editor<'a> {
    files: &'a Files,
    tokens: Vec<(Token, Place)>,
}

fn is(token: &Token, wanted: &str) -> bool {
    matches!(token, Token::Word(word) if word == wanted)
        || matches!(token, Token::Symbol(symbol) if *symbol == wanted)
}

fn subroutine(name: &str, body: &str) -> String {
    format!("sub {name} {{\n    {}\n}}", body.replace('\n', "\n    "))
}

/// An expression for `url` without the parameters called `names`: first those that follow another, and then the first.
fn without_parameters(url: &str, names: &[String]) -> String {
    let one = format!("{}=[^&]*", any_of(names));
    format!(
        "regsub(regsub({url},\n    \"^([^?]*\\?.*?)(?:&{one})+(&.*|)$\", \"\\1\\2\"),\n    \"^([^?]*)(?:\\?{one}$|(\\?){one}&)\", \"\\1\\2\")"
    )
}

/// Whether a string of the VCL has `text` in it.
pub(in crate::site) fn speaks_of(draft: &mut Draft, text: &str) -> bool {
    let mut tokens = Vec::new();
    tokens::read(draft, 0, &mut tokens).is_ok()
        && tokens
            .iter()
            .any(|(token, _)| matches!(token, Token::Text(own) if own.contains(text)))
}

/// The splices that make `edit`.
pub(in crate::site) fn splices(draft: &mut Draft, edit: &Edit) -> Option<Vec<Splice>> {
    let mut tokens = Vec::new();
    tokens::read(draft, 0, &mut tokens).ok()?;
    let editor = Editor {
        files: &draft.files,
        tokens,
    };
    // The built-in VCL follows, and still keeps `private`, `no-store` and `Set-Cookie` replies out.
    let for_replies = |condition: &str, statements: &str| {
        let body = format!("if (!beresp.uncacheable && {condition}) {{\n    {statements}\n}}");
        vec![Splice::at_end(
            &subroutine("vcl_backend_response", &body),
            editor.files,
        )]
    };
    let (least, most) = (time(LENGTHENED_TTLS.start), time(LENGTHENED_TTLS.end));
    Some(match edit {
        Edit::Revalidate => for_replies("(beresp.http.ETag || beresp.http.Last-Modified) && beresp.keep < 1d", "set beresp.keep = 1d;"),
        Edit::Grace => for_replies(&format!("beresp.ttl >= {least} && beresp.grace < 1h"), "set beresp.grace = 1h;"),
        Edit::LongerTtls => for_replies(
            &format!("beresp.status == 200 && beresp.ttl >= {least} && beresp.ttl < {most}"),
            &format!("set beresp.ttl = beresp.ttl * {TTL_FACTOR};\n    if (beresp.ttl > {most}) {{\n        set beresp.ttl = {most};\n    }}"),
        ),
        Edit::DropTracking(names) | Edit::DropParameters(names) => editor.change_hash(&without_parameters("req.url", names))?,
        Edit::SortQuery(_) => editor.sort_query()?,
        Edit::IgnoreVary { header, .. } => vec![editor.first(
            "vcl_backend_response",
            &format!(
                "if (beresp.http.Vary ~ \"(?i)(^|,) *{header} *(,|$)\") {{\n    \
                 set beresp.http.Vary = regsub(beresp.http.Vary, \"(?i)^ *{header} *(, *|$)|, *{header} *(?=,|$)\", \"\");\n    \
                 if (beresp.http.Vary == \"\") {{\n        unset beresp.http.Vary;\n    }}\n}}"
            ),
        )],
        Edit::DropCookies(names) => vec![editor.first(
            "vcl_recv",
            &format!(
                "if (req.http.Cookie) {{\n    set req.http.Cookie = regsub(regsuball(\"; \" + req.http.Cookie, \"; *{}=[^;]*\", \"\"), \"^; *\", \"\");\n    \
                 if (req.http.Cookie == \"\") {{\n        unset req.http.Cookie;\n    }}\n}}",
                any_of(names)
            ),
        )],
        Edit::Room(_) | Edit::KeysZone(_) | Edit::KeepIdle | Edit::Lock | Edit::SecondUse | Edit::LargeObjects => Vec::new(),
    })
}

impl Editor<'_> {
    /// Puts `lines` before every subroutine: at the first, if that is in the main file, and otherwise after the line with the version.
    fn at_start(&self, lines: &str) -> Splice {
        let first = self.tokens.iter().find(|(token, _)| is(token, "sub"));
        match (first, &self.tokens[..]) {
            (None, _) => Splice::at_end(lines, self.files),
            (Some((_, place)), _) if place.file == 0 => {
                Splice::before(*place, &format!("{lines}\n\n"), self.files)
            }
            (_, [(word, _), _, (_, end), ..]) if is(word, "vcl") && end.file == 0 => Splice {
                place: Place {
                    file: 0,
                    offset: end.offset + 1,
                },
                length: 0,
                text: format!("\n\n{lines}"),
            },
            _ => Splice::before(Place::default(), lines, self.files),
        }
    }

    fn first(&self, name: &str, body: &str) -> Splice {
        self.at_start(&subroutine(name, body))
    }

    /// Has the key take `url` in the place of `req.url`. The origin still gets the URL as it came, with any signature.
    fn change_hash(&self, url: &str) -> Option<Vec<Splice>> {
        // A ban on a URL would miss the copy that another URL has left under the same key.
        if self
            .tokens
            .iter()
            .any(|(token, _)| is(token, "ban") || is(token, "std.ban"))
        {
            return None;
        }
        let (mut splices, mut depth, mut is_hashing, mut is_in_hook, mut has_returned) =
            (Vec::new(), 0, false, false, false);
        for (token, place) in &self.tokens {
            depth += i32::from(is(token, "{")) - i32::from(is(token, "}"));
            is_in_hook = is(token, "vcl_hash") || (is_in_hook && depth > 0);
            has_returned |= is_in_hook && depth == 1 && is(token, "return");
            is_hashing = is(token, "hash_data") || (is_hashing && !is(token, ";"));
            if is_hashing && is(token, "req.url") {
                splices.push(Splice {
                    place: *place,
                    length: "req.url".len(),
                    text: url.replace('\n', "\n    "),
                });
            }
        }
        let built_in = format!(
            "hash_data({url});\nif (req.http.host) {{\n    hash_data(req.http.host);\n}} else {{\n    hash_data(server.ip);\n}}\nreturn (lookup);"
        );
        splices.extend(
            (!has_returned).then(|| Splice::at_end(&subroutine("vcl_hash", &built_in), self.files)),
        );
        // A redirect from a URL to its tidy form would be stored for that form, and lead to itself.
        if !self.files.text(0).contains(IS_REDIRECT) {
            splices.push(self.first(
                "vcl_backend_response",
                &format!("if ({IS_REDIRECT}) {{\n    set beresp.uncacheable = true;\n}}"),
            ));
        }
        Some(splices)
    }

    fn sort_query(&self) -> Option<Vec<Splice>> {
        // `std.querysort` sorts by value too, and the order of the values of one name can matter.
        let body = "if (req.url !~ \"[?&]([^=&]+)=(?:.*&)?\\1=\") {\n    set req.http.X-Sorted-Url = std.querysort(req.url);\n} else {\n    set req.http.X-Sorted-Url = req.url;\n}";
        let has_std = self
            .tokens
            .iter()
            .take_while(|(token, _)| !is(token, "sub"))
            .any(|(token, _)| is(token, "std"));
        let lines = format!(
            "{}{}",
            if has_std { "" } else { "import std;\n\n" },
            subroutine("vcl_hash", body)
        );
        let mut splices = self.change_hash("req.http.X-Sorted-Url")?;
        splices.push(self.at_start(&lines));
        Some(splices)
    }
}
