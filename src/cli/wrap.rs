//! Breaking long lines between words, where a terminal would break them anywhere.

use std::env;
use std::io::{self, Write};

use textwrap::Options;

pub(super) struct Wrapped {
    out: Box<dyn Write>,
    width: usize,
    line: Vec<u8>,
}

impl Wrapped {
    /// Only for a screen, so that a program still gets whole lines.
    pub(super) fn around(out: Box<dyn Write>) -> Box<dyn Write> {
        const NARROWEST: usize = 40;
        let by_git =
            || env::var("GIT_PAGER_IN_USE").ok().and(env::var("COLUMNS").ok()?.parse().ok());
        let width = terminal_size::terminal_size_of(io::stdout())
            .map(|(width, _)| width.0.into())
            .or_else(by_git);
        match width {
            Some(width @ NARROWEST..) => Box::new(Self { out, width, line: Vec::new() }),
            _ => out,
        }
    }

    fn write_line(&mut self) -> io::Result<()> {
        let bytes = std::mem::take(&mut self.line);
        let line = String::from_utf8_lossy(&bytes);
        let indent =
            " ".repeat((line.len() - line.trim_start_matches(' ').len() + 4).min(self.width / 2));
        let options = Options::new(self.width)
            .subsequent_indent(&indent)
            .word_splitter(textwrap::WordSplitter::NoHyphenation);
        // A pager forgets the style at each line's end.
        let mut style = String::new();
        for part in textwrap::wrap(&line, options) {
            let text = if style.is_empty() {
                part.to_string()
            } else {
                part.replacen(&indent, &format!("{indent}{style}"), 1)
            };
            for code in part.split("\x1b[").skip(1).filter_map(|rest| Some(rest.split_once('m')?.0))
            {
                style = if code == "0" { String::new() } else { format!("{style}\x1b[{code}m") };
            }
            writeln!(self.out, "{text}{}", if style.is_empty() { "" } else { "\x1b[0m" })?;
        }
        Ok(())
    }
}

impl Write for Wrapped {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
            self.line.extend_from_slice(piece);
            if self.line.pop_if(|last| *last == b'\n').is_some() {
                self.write_line()?;
            }
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
