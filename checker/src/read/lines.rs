//! Histories with an event a line in four fields: Jepsen's `history.txt`, and its logs, which put a logger's prefix
//! before the same fields and other lines between them.

use memchr::memmem;

use super::builder::{Builder, Event, Kind, Process};
use super::source::Source;
use super::syntax::{Parser, Stop, Syntax};
use super::{maps, timestamp};
use crate::error::Error;
use crate::history::Moment;
use crate::value::{Shape, ValueId};

/// The logger through which Jepsen prints operations.
const LOGGER: &[u8] = b"jepsen.util";
/// What Jepsen logs at the zero of the times in its other files.
const TIME_ZERO: &[u8] = b"Relative time begins now";

pub(super) fn read(source: &mut Source<'_>, builder: &mut Builder) -> Result<(), Error> {
    let mut reader = LineReader { builder, is_table: None, time_zero: None };
    loop {
        let window = source.window();
        match memchr::memchr(b'\n', window) {
            Some(length) => {
                reader.line(&window[..length], source.line())?;
                source.consume(length + 1);
            }
            None if source.at_end() => return reader.last_line(window, source.line(), source.was_cut_off()),
            None => source.extend()?,
        }
    }
}

struct LineReader<'b> {
    builder: &'b mut Builder,
    /// Whether the first line was an event with no prefix. If so, every line has to be one.
    is_table: Option<bool>,
    time_zero: Option<i128>,
}

impl LineReader<'_> {
    fn line(&mut self, text: &[u8], line: u32) -> Result<(), Error> {
        match self.parse(text, line) {
            Ok(Some(event)) => self.builder.push(event, line),
            Ok(None) => Ok(()),
            Err(Stop::Bad(cause)) => Err(Error::at(line, *cause)),
            Err(Stop::Incomplete) => {
                Err(Error::at(line, "this event is incomplete; it needs a process, a type, a function and a value"))
            }
        }
    }

    /// A line with no line end: a crash may have cut it anywhere.
    fn last_line(&mut self, text: &[u8], line: u32, surely_cut: bool) -> Result<(), Error> {
        match self.parse(text, line) {
            Ok(None) => {}
            Ok(Some(event)) if event.value.is_some() && !surely_cut => {
                if event.kind == Kind::Ok && text.last().is_some_and(u8::is_ascii_alphanumeric) {
                    self.builder.warn(line, "the last line has no line end; if it was cut off, its value is wrong");
                }
                if self.builder.push(event, line).is_err() {
                    self.builder.warn(line, "the last line fits no open operation, and was left out as cut off");
                }
            }
            _ => self.builder.warn(line, "the last line is cut off, and was left out"),
        }
        Ok(())
    }

    fn parse(&mut self, raw: &[u8], line: u32) -> Result<Option<Event>, Stop> {
        let text = raw.strip_prefix(b"\xef\xbb\xbf").unwrap_or(raw).trim_ascii();
        if matches!(text, [] | [b';' | b'#', ..]) || is_header(text) {
            return Ok(None);
        }
        if *self.is_table.get_or_insert_with(|| starts_event(text)) {
            return self.fields(text).map(Some);
        }
        let Some(start) = event_start(text) else {
            if memmem::find(text, TIME_ZERO).is_some() {
                self.time_zero = self.time_zero.or(timestamp::find(text));
            } else if raw.starts_with(b"{") && maps::event(&mut parser_of_map(text), self.builder).is_ok() {
                self.builder.warn(line, "this looks like an event, but in a log it was left out");
            }
            return Ok(None);
        };
        let (prefix, text) = text.split_at(start);
        let mut event = match text {
            [b'{', ..] => maps::event(&mut parser_of_map(text), self.builder)?,
            _ => self.fields(text)?,
        };
        if let Some(time) = timestamp::find(prefix).filter(|_| event.time == Moment::NO_TIME) {
            let elapsed = time - *self.time_zero.get_or_insert(time);
            event.time = u64::try_from(elapsed.max(0)).unwrap_or(Moment::NO_TIME);
        }
        Ok(Some(event))
    }

    /// Parses `process type f value error`.
    fn fields(&mut self, text: &[u8]) -> Result<Event, Stop> {
        let mut parser = Parser::whole(text, Syntax::Edn);
        let process = parser.value(self.builder.values())?;
        let process = Process::named(self.builder.values().get(process)).map_err(Stop::bad)?;
        let kind = Kind::parse(&parser.name()?).map_err(Stop::bad)?;
        let f = maps::function_field(&mut parser, self.builder)?;
        let rest = parser.rest().trim_ascii();
        let value = match (rest, &process, kind) {
            ([], Process::Client(_), Kind::Ok) => return Err(Stop::Incomplete),
            ([], ..) => None,
            (_, Process::Client(_), Kind::Invoke | Kind::Ok) => Some(parser.value(self.builder.values())?),
            // No verdict depends on this value, and Jepsen prints some that are not EDN.
            _ => Some(parser.value(self.builder.values()).unwrap_or_else(|_| {
                parser.offset = text.len();
                self.builder.values().intern(Shape::Text(&String::from_utf8_lossy(rest)))
            })),
        };
        let error = match parser.rest().trim_ascii() {
            [] => ValueId::NULL,
            [b':', error @ ..] | error => self.builder.label(error),
        };
        Ok(Event { process, kind, f, value, key: ValueId::NULL, node: ValueId::NULL, error, time: Moment::NO_TIME })
    }
}

fn parser_of_map(text: &[u8]) -> Parser<'_> {
    Parser::whole(text, if text.starts_with(b"{\"") { Syntax::Json } else { Syntax::Edn })
}

/// The words of a text, each with its offset.
fn words(text: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
    let pieces = text.split(u8::is_ascii_whitespace).scan(0, |offset, word| {
        let start = std::mem::replace(offset, *offset + word.len() + 1);
        Some((start, word))
    });
    pieces.filter(|(_, word)| !word.is_empty())
}

fn is_number(word: &[u8]) -> bool {
    word.iter().all(u8::is_ascii_digit)
}

fn is_header(text: &[u8]) -> bool {
    words(text).take(2).map(|(_, word)| word.to_ascii_lowercase()).eq([&b"process"[..], b"type"])
}

/// Whether the text starts like an event, even a misspelt one: a misspelt event is an error, never a skipped line.
fn starts_event(text: &[u8]) -> bool {
    let mut words = words(text).map(|(_, word)| word);
    match (words.next(), words.next(), words.next()) {
        (Some(process), Some(kind), f) if is_number(process) => {
            // A log may start with a number and its level, as in `12 INFO [main]`.
            kind.starts_with(b":") || Kind::of(kind).is_some_and(|_| kind != b"INFO") || f.is_some_and(|f| f[0] == b':')
        }
        (Some(b":nemesis" | b"nemesis"), Some(kind), _) => Kind::of(kind).is_some(),
        _ => false,
    }
}

/// Where the event starts in a line of a log, if the line has one.
fn event_start(text: &[u8]) -> Option<usize> {
    if starts_event(text) {
        return Some(0);
    }
    if let Some(logger) = memmem::find(text, LOGGER).map(|start| start + LOGGER.len()) {
        let start = logger + text[logger..].iter().take_while(|byte| b" \t:-".contains(byte)).count();
        let message = &text[start..];
        let mut words = words(message).map(|(_, word)| word);
        let is_event = match (words.next(), words.next()) {
            _ if start == logger => false,
            (Some([b'{', ..]), _) => memmem::find(message, b"process").is_some(),
            (Some(process), None) => is_number(process),
            (Some(_), Some(kind)) => starts_event(message) || kind.starts_with(b":") && Kind::of(kind).is_some(),
            (None, _) => false,
        };
        if is_event {
            return Some(start);
        }
    }
    // Any other logger: a process, then a type as a keyword.
    let found = words(text).zip(words(text).skip(1)).find(|((_, process), (_, kind))| {
        (is_number(process) || *process == b":nemesis") && kind.starts_with(b":") && Kind::of(kind).is_some()
    });
    // Jepsen's printed results hold maps such as `{:count 3 :ok 2}`.
    found.map(|((start, _), _)| start).filter(|&start| memmem::find(&text[..start], b"{:").is_none() && text[0] != b':')
}
