//! VCL's grammar: declarations, statements and expressions, with their names not yet looked up.

use std::collections::HashMap;

use enroute_base::text::quoted;
use enroute_base::{Error, Result};

use super::tokens::{self, Token};
use crate::site::draft::Draft;
use crate::site::files::{MOST_DEPTH, Place};

/// The operators, from the weakest to the strongest. `!` binds a whole comparison.
const LEVELS: [&[&str]; 5] = [
    &["||"],
    &["&&"],
    &["==", "!=", "~", "!~", "<", "<=", ">", ">="],
    &["+", "-"],
    &["*", "/", "%"],
];
const COMPARISON: usize = 2;

/// The units of durations in seconds, and of sizes in bytes.
const UNITS: &[(&str, f64)] = &[
    ("ms", 0.001),
    ("s", 1.0),
    ("m", 60.0),
    ("h", 3600.0),
    ("d", 86_400.0),
    ("w", 604_800.0),
    ("y", 31_536_000.0),
    ("B", 1.0),
    ("KB", 1024.0),
    ("MB", 1_048_576.0),
    ("GB", 1_073_741_824.0),
];

pub(super) fn unit(name: &str) -> Option<f64> {
    Some(UNITS.iter().find(|(known, _)| *known == name)?.1)
}

pub(super) enum Expression {
    Text(String),
    /// With `true`, it is an integer.
    Number(f64, bool),
    Name(String),
    Call(String, Vec<Expression>),
    Not(Box<Expression>),
    /// Operands with operators of one strength between them.
    Chain(Box<Expression>, Vec<(&'static str, Expression)>),
}

pub(super) struct Statement {
    pub action: Action,
    pub place: Place,
}

pub(super) enum Action {
    /// The name, the operator such as `=` or `+=`, and the value.
    Set(String, &'static str, Expression),
    Unset(String),
    /// Each branch has its condition, unless it is the `else`.
    If(Vec<(Option<Expression>, Vec<Statement>, Place)>),
    Return(Option<Expression>),
    Call(String),
    Evaluate(Expression),
    InlineC,
}

/// An ACL's entries: whether each admits, and its address or network.
pub(super) type Acl = Vec<(bool, String)>;

#[derive(Default)]
pub(super) struct Source {
    /// Subroutines with one name are joined in order.
    pub subroutines: HashMap<String, Vec<Statement>>,
    pub acls: HashMap<String, Acl>,
    /// The module or the constructor that each alias or object stands for.
    pub modules: HashMap<String, String>,
}

struct Reader<'a> {
    /// The tokens that are left, the next one last.
    tokens: Vec<(Token, Place)>,
    latest: Place,
    depth: usize,
    draft: &'a mut Draft,
    source: Source,
}

pub(super) fn parse(draft: &mut Draft) -> Result<Source> {
    let mut tokens = Vec::new();
    tokens::read(draft, 0, &mut tokens)?;
    tokens.reverse();
    let mut reader = Reader {
        tokens,
        latest: Place::default(),
        depth: 0,
        draft,
        source: Source::default(),
    };
    while !reader.tokens.is_empty() {
        reader.declaration()?;
    }
    Ok(reader.source)
}

impl Reader<'_> {
    fn peek(&self) -> Option<&Token> {
        self.tokens.last().map(|(token, _)| token)
    }

    fn next(&mut self) -> Option<Token> {
        let (token, place) = self.tokens.pop()?;
        self.latest = place;
        Some(token)
    }

    /// Skips the next token, if it is this symbol or word.
    fn takes(&mut self, wanted: &str) -> bool {
        let is_next = matches!(self.peek(), Some(Token::Symbol(symbol)) if *symbol == wanted)
            || matches!(self.peek(), Some(Token::Word(word)) if word == wanted);
        is_next && self.next().is_some()
    }

    /// The error of finding something other than `wanted`. A missing `;` belongs to the line before.
    fn lacks(&self, wanted: &str) -> Error {
        let next = self.tokens.last().map(|&(_, place)| place);
        let found = next.map_or("the end of the file".into(), |place| {
            quoted(self.draft.files.rest_of_line(place))
        });
        let place = next.filter(|_| wanted != "`;`").unwrap_or(self.latest);
        self.draft
            .error(place, format_args!("expected {wanted}, and found {found}"))
    }

    fn expect(&mut self, symbol: &str) -> Result<()> {
        if self.takes(symbol) {
            Ok(())
        } else {
            Err(self.lacks(&format!("`{symbol}`")))
        }
    }

    fn name(&mut self) -> Result<String> {
        let Some(Token::Word(mut name)) = self.peek().cloned() else {
            return Err(self.lacks("a name"));
        };
        self.next();
        // A header's name may be in quotes.
        if let (true, Some(Token::Text(header))) = (name.ends_with('.'), self.peek()) {
            name += header;
            self.next();
        }
        Ok(name)
    }

    /// Does `read` one level deeper.
    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.depth += 1;
        if self.depth > MOST_DEPTH {
            return Err(self.draft.error(
                self.latest,
                format_args!("this nests more than {MOST_DEPTH} deep"),
            ));
        }
        let result = read(self);
        self.depth -= 1;
        result
    }

    /// The tokens up to the end of a declaration: a `;`, or the brace that closes its block.
    fn rest_of_declaration(&mut self) -> Result<Vec<Token>> {
        let (mut tokens, mut depth, start) = (Vec::new(), 0, self.latest);
        loop {
            let token = self
                .next()
                .ok_or_else(|| self.draft.error(start, "this declaration never ends"))?;
            depth +=
                i32::from(token == Token::Symbol("{")) - i32::from(token == Token::Symbol("}"));
            if depth <= 0 && matches!(token, Token::Symbol(";" | "}")) {
                return Ok(tokens);
            }
            tokens.push(token);
        }
    }

    fn declaration(&mut self) -> Result<()> {
        if self.peek() == Some(&Token::InlineC) {
            self.next();
            self.draft
                .leave_unmodelled(self.latest, "inline C is not followed");
        } else if self.takes("sub") {
            let name = self.name()?;
            if name == "vcl_fetch" || name == "vcl_error" {
                return Err(self.draft.error(
                    self.latest,
                    format_args!(
                        "{name} is of VCL 3 or of Fastly's dialect, and only VCL 4 is read"
                    ),
                ));
            }
            let statements = self.block()?;
            self.source
                .subroutines
                .entry(name)
                .or_default()
                .extend(statements);
        } else if self.takes("acl") {
            let name = self.name()?;
            let tokens = self.rest_of_declaration()?;
            let entry = |tokens: &[Token]| {
                let text = tokens.iter().map(|token| match token {
                    Token::Text(address) => address.clone(),
                    Token::Number(bits, _) => format!("/{bits}"),
                    _ => String::new(),
                });
                (!tokens.contains(&Token::Symbol("!")), text.collect())
            };
            self.source.acls.insert(
                name,
                tokens
                    .split(|token| *token == Token::Symbol(";"))
                    .map(entry)
                    .collect(),
            );
        } else if self.takes("import") {
            let module = self.name()?;
            let alias = if self.takes("as") {
                self.name()?
            } else {
                module.clone()
            };
            if self.takes("from") {
                self.next();
            }
            self.expect(";")?;
            self.source.modules.insert(alias, module);
        } else if self.takes("vcl") {
            self.next();
            self.expect(";")?;
        } else if self.takes("backend") || self.takes("probe") {
            self.rest_of_declaration()?;
        } else {
            return Err(self.lacks("`sub`, `backend`, `acl`, `probe`, `import` or `include`"));
        }
        Ok(())
    }

    fn block(&mut self) -> Result<Vec<Statement>> {
        self.expect("{")?;
        let (start, mut statements) = (self.latest, Vec::new());
        while !self.takes("}") {
            if self
                .peek()
                .is_none_or(|next| *next == Token::Word("sub".into()))
            {
                return Err(self.draft.error(start, "this block has no closing `}`"));
            }
            statements.extend(self.nested(Self::statement)?);
        }
        Ok(statements)
    }

    fn statement(&mut self) -> Result<Option<Statement>> {
        let place = self.tokens.last().map_or(self.latest, |&(_, place)| place);
        let done = |action| Ok(Some(Statement { action, place }));
        if self.takes(";") {
            return Ok(None);
        } else if self.peek() == Some(&Token::InlineC) {
            self.next();
            return done(Action::InlineC);
        } else if self.peek() == Some(&Token::Symbol("{")) {
            return done(Action::If(vec![(None, self.block()?, place)]));
        } else if self.takes("if") {
            return done(self.branches()?);
        }
        let action = if self.takes("set") {
            let name = self.name()?;
            let operator = ["=", "+=", "-=", "*=", "/="]
                .into_iter()
                .find(|operator| self.takes(operator));
            Action::Set(
                name,
                operator.ok_or_else(|| self.lacks("`=`"))?,
                self.expression(0)?,
            )
        } else if self.takes("unset") {
            Action::Unset(self.name()?)
        } else if self.takes("call") {
            Action::Call(self.name()?)
        } else if self.takes("return") {
            Action::Return(
                (self.peek() == Some(&Token::Symbol("(")))
                    .then(|| self.operand())
                    .transpose()?,
            )
        } else if self.takes("new") {
            let object = self.name()?;
            self.expect("=")?;
            let constructor = self.operand()?;
            if let Expression::Call(name, _) = &constructor {
                self.source.modules.insert(object, name.clone());
            }
            Action::Evaluate(constructor)
        } else if matches!(
            &self.tokens[..],
            [.., (Token::Symbol("("), _), (Token::Word(_), _)]
        ) {
            Action::Evaluate(self.operand()?)
        } else {
            return Err(self.lacks("a statement"));
        };
        self.expect(";")?;
        done(action)
    }

    fn branches(&mut self) -> Result<Action> {
        let mut branches = Vec::new();
        loop {
            let place = self.latest;
            self.expect("(")?;
            let condition = self.expression(0)?;
            self.expect(")")?;
            branches.push((Some(condition), self.block()?, place));
            if self.takes("else") {
                if !self.takes("if") {
                    let place = self.latest;
                    branches.push((None, self.block()?, place));
                    break;
                }
            } else if !["elsif", "elseif", "elif"]
                .into_iter()
                .any(|word| self.takes(word))
            {
                break;
            }
        }
        Ok(Action::If(branches))
    }

    /// An expression whose operators are no weaker than those of `level`.
    fn expression(&mut self, level: usize) -> Result<Expression> {
        let Some(operators) = LEVELS.get(level) else {
            return self.operand();
        };
        if level == COMPARISON && self.takes("!") {
            return Ok(Expression::Not(
                self.nested(|reader| reader.expression(level))?.into(),
            ));
        }
        let (first, mut rest) = (self.expression(level + 1)?, Vec::new());
        while let Some(operator) = operators.iter().find(|operator| self.takes(operator)) {
            rest.push((*operator, self.expression(level + 1)?));
        }
        Ok(if rest.is_empty() {
            first
        } else {
            Expression::Chain(first.into(), rest)
        })
    }

    fn operand(&mut self) -> Result<Expression> {
        if self.takes("(") {
            let inner = self.nested(|reader| reader.expression(0))?;
            return self.expect(")").map(|()| inner);
        } else if self.takes("-") {
            return Ok(Expression::Chain(
                Expression::Number(0.0, true).into(),
                vec![("-", self.nested(Self::operand)?)],
            ));
        }
        match self.peek().cloned() {
            Some(Token::Text(text)) => Ok(self
                .next()
                .map(|_| Expression::Text(text))
                .expect("it is next")),
            Some(Token::Number(number, is_integer)) => {
                self.next();
                let unit = UNITS.iter().find(|(name, _)| self.takes(name));
                Ok(
                    unit.map_or(Expression::Number(number, is_integer), |(_, factor)| {
                        Expression::Number(number * factor, false)
                    }),
                )
            }
            Some(Token::Word(_)) => self.name_or_call(),
            _ => Err(self.lacks("a value")),
        }
    }

    fn name_or_call(&mut self) -> Result<Expression> {
        let name = self.name()?;
        if !self.takes("(") {
            return Ok(Expression::Name(name));
        }
        let mut arguments = Vec::new();
        while !self.takes(")") {
            if !arguments.is_empty() {
                self.expect(",").map_err(|_| self.lacks("`,` or `)`"))?;
            }
            // The name of a named argument is dropped.
            if matches!(
                &self.tokens[..],
                [.., (Token::Symbol("="), _), (Token::Word(_), _)]
            ) {
                self.tokens.truncate(self.tokens.len() - 2);
            }
            arguments.push(self.nested(|reader| reader.expression(0))?);
        }
        // A method of the result, as in `.lower()`.
        if self.takes(".") {
            let Expression::Call(method, mut more) = self.nested(Self::name_or_call)? else {
                return Err(self.lacks("`(`"));
            };
            more.insert(0, Expression::Call(name, arguments));
            return Ok(Expression::Call(format!(".{method}"), more));
        }
        Ok(Expression::Call(name, arguments))
    }
}
