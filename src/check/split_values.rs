//! Finding the values in text that is nearly JSON Lines. A valid line keeps its bytes; the rest is
//! cut into tokens, and whatever is not understood passes through for the reader to refuse.

use std::borrow::Cow;

use serde_json::value::RawValue;

use super::Repairs;
use crate::error::Code;
use crate::json::{Scanner, is_space};
use crate::log::{BOM, Dialect, Format, lines};

pub(super) struct Value<'a> {
    /// Where it started.
    pub(super) line: usize,
    pub(super) text: Cow<'a, [u8]>,
}

pub(super) fn one_value_per_line<'a>(
    text: &'a [u8],
    format: &Format,
    repairs: &mut Repairs,
) -> Vec<Value<'a>> {
    let mut lexer = Lexer {
        rest: text,
        line: 1,
        open: Vec::new(),
        opened_on: 1,
        depth: 0,
        has_comment_end: true,
        values: Vec::new(),
        repairs,
    };
    let mut scanner = Scanner::new(Dialect::Jsonl.max_depth());
    while !lexer.rest.is_empty() {
        let mut line = lexer.rest_of_line();
        // To a reader, a CR within a valid line is only a space.
        let at = text.len() - lexer.rest.len();
        if text[..at].last().is_none_or(|&before| before == b'\n')
            && lexer.rest.get(line.len()) == Some(&b'\r')
        {
            let whole = lines(lexer.rest)
                .next()
                .filter(|whole| whole.start == 0 && scanner.scan(whole.text).is_ok());
            line = whole.map_or(line, |whole| whole.text);
        }
        if lexer.depth == 0 && line.trim_ascii().is_empty() {
            lexer.note(Code::BlankLine);
            lexer.advance(line.len());
        } else if lexer.depth == 0 && scanner.scan(line).is_ok() {
            lexer.values.push(Value { line: lexer.line, text: line.into() });
            lexer.advance(line.len());
        } else {
            lexer.tokens_of_line();
        }
        lexer.line_ending();
    }
    lexer.close_value();

    let mut values = lexer.values;
    // On one line, an array is a valid value of a sequence.
    let may_be_document = !format.is_sequence() || repairs.0.contains_key(&Code::PrettyPrinted);
    if let ([only], true) = (&values[..], may_be_document)
        && let Ok(elements) = serde_json::from_slice::<Vec<&RawValue>>(&only.text)
    {
        repairs.0.remove(&Code::PrettyPrinted);
        repairs.note(Code::JsonArray, only.line);
        values = elements
            .iter()
            .map(|element| Value {
                line: only.line,
                text: element.get().as_bytes().to_vec().into(),
            })
            .collect();
    }
    values
}

struct Lexer<'a, 'r> {
    rest: &'a [u8],
    line: usize,
    /// The value being gathered, without spaces.
    open: Vec<u8>,
    opened_on: usize,
    depth: usize,
    /// False once a search has failed, so that no `/*` after it searches again.
    has_comment_end: bool,
    values: Vec<Value<'a>>,
    repairs: &'r mut Repairs,
}

impl<'a> Lexer<'a, '_> {
    fn note(&mut self, code: Code) {
        self.repairs.note(code, self.line);
    }

    fn advance(&mut self, length: usize) {
        self.rest = &self.rest[length..];
    }

    fn rest_of_line(&self) -> &'a [u8] {
        &self.rest[..memchr::memchr2(b'\n', b'\r', self.rest).unwrap_or(self.rest.len())]
    }

    fn line_ending(&mut self) {
        let returns = self.rest.iter().take_while(|&&byte| byte == b'\r').count();
        let (length, fault) = match (returns, self.rest.get(returns)) {
            (0, None) => (0, Some(Code::NoFinalNewline)),
            (0, _) => (1, None),
            (_, Some(b'\n')) => (returns + 1, Some(Code::Crlf)),
            _ => (returns, Some(Code::LoneCr)),
        };
        fault.into_iter().for_each(|code| self.note(code));
        self.advance(length);
        self.line += 1;
    }

    fn tokens_of_line(&mut self) {
        if self.depth == 0 && is_fence(self.rest_of_line()) {
            self.note(Code::Fence);
            return self.advance(self.rest_of_line().len());
        }
        while !matches!(self.rest, [] | [b'\n' | b'\r', ..]) {
            let length = self.token();
            self.advance(length);
        }
        if self.depth == 0 { self.close_value() } else { self.separate() }
    }

    /// Handles the next token, and returns its length.
    fn token(&mut self) -> usize {
        let rest = self.rest;
        match rest {
            [b'/', b'/', ..] | [b'#', ..] => {
                self.note(Code::Comment);
                return self.rest_of_line().len();
            }
            [b'/', b'*', body @ ..] if let Some(length) = self.comment_length(body) => {
                self.note(Code::Comment);
                self.line += memchr::memchr_iter(b'\n', &body[..length]).count();
                self.separate();
                return length + 4;
            }
            _ if rest.starts_with(BOM) => {
                self.note(Code::StrayBom);
                self.separate();
                return BOM.len();
            }
            [b'"', ..] => {
                let length = string_length(rest);
                self.keep(&rest[..length]);
                return length;
            }
            [b',', ..] if self.depth == 0 && self.open.is_empty() => self.note(Code::TrailingComma),
            [b'{' | b'[', ..] => {
                self.keep(&rest[..1]);
                self.depth += 1;
            }
            [closer @ (b'}' | b']'), ..] if self.depth > 0 => self.close_container(*closer),
            [space, ..] if is_space(*space) => self.separate(),
            _ => self.keep(&rest[..1]),
        }
        1
    }

    fn comment_length(&mut self, body: &[u8]) -> Option<usize> {
        let length = self.has_comment_end.then(|| memchr::memmem::find(body, b"*/")).flatten();
        self.has_comment_end = length.is_some();
        length
    }

    fn keep(&mut self, token: &[u8]) {
        if self.open.is_empty() {
            self.opened_on = self.line;
        }
        if self.open.ends_with(b" ") && !token.first().copied().is_some_and(is_word) {
            self.open.pop();
        }
        self.open.extend_from_slice(token);
    }

    /// Keeps words apart: `[1 2]` must stay an error, not become `[12]`.
    fn separate(&mut self) {
        if self.open.last().copied().is_some_and(is_word) {
            self.open.push(b' ');
        }
    }

    fn close_container(&mut self, closer: u8) {
        if matches!(self.open[..], [.., before, b','] if !b"[{,".contains(&before)) {
            self.open.pop();
            self.note(Code::TrailingComma);
        }
        self.keep(&[closer]);
        self.depth -= 1;
        if self.depth == 0 {
            self.close_value();
        }
    }

    fn close_value(&mut self) {
        if self.open.is_empty() {
            return;
        }
        if self.opened_on != self.line {
            self.repairs.note(Code::PrettyPrinted, self.opened_on);
        }
        if self.values.last().is_some_and(|previous| previous.line == self.opened_on) {
            self.note(Code::GluedRecords);
        }
        let text = std::mem::take(&mut self.open).trim_ascii_end().to_vec();
        self.values.push(Value { line: self.opened_on, text: text.into() });
    }
}

fn is_word(byte: u8) -> bool {
    !b"{}[],:\" ".contains(&byte)
}

/// Three backticks or tildes and at most a language's name: nothing that could be data.
fn is_fence(line: &[u8]) -> bool {
    let line = line.trim_ascii();
    (line.starts_with(b"```") || line.starts_with(b"~~~"))
        && line.iter().all(|byte| byte.is_ascii_alphanumeric() || b"`~ ".contains(byte))
}

/// Up to the closing quote. A string that is still open at the end of its line takes the line
/// break in, so that it is refused instead of joined with the next line.
fn string_length(text: &[u8]) -> usize {
    let mut at = 1;
    while let Some(&byte) = text.get(at) {
        match byte {
            b'"' | b'\n' | b'\r' => return at + 1,
            b'\\' => at += 2,
            _ => at += 1,
        }
    }
    text.len()
}
