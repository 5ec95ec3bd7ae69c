//! RESP2, the protocol of Redis.

use super::socket::{Parsed, malformed};

/// `ROLE` has the deepest answer, with three levels.
const MAX_DEPTH: usize = 8;

#[derive(Debug, PartialEq, Eq)]
pub enum Resp {
    Nil,
    Text(Vec<u8>),
    Error(String),
    Integer(i64),
    Array(Vec<Resp>),
}

pub fn encode(words: &[&str]) -> Vec<u8> {
    let body: Vec<String> = words.iter().map(|word| format!("${}\r\n{word}\r\n", word.len())).collect();
    format!("*{}\r\n{}", words.len(), body.concat()).into_bytes()
}

pub fn parse(bytes: &[u8]) -> Parsed<Resp> {
    parse_within(bytes, MAX_DEPTH)
}

fn parse_within(bytes: &[u8], depth: usize) -> Parsed<Resp> {
    let broken = || malformed("the answer is not in the protocol of Redis");
    let Some(end) = bytes.windows(2).position(|pair| pair == b"\r\n") else { return Ok(None) };
    let (&mark, line) = bytes[..end].split_first().ok_or_else(broken)?;
    let text = String::from_utf8_lossy(line);
    let mut length = end + 2;
    let value = match (mark, text.parse::<u32>()) {
        (b'+', _) => Resp::Text(line.to_vec()),
        (b'-', _) => Resp::Error(text.into_owned()),
        (b':', _) => Resp::Integer(text.parse().map_err(|_| broken())?),
        (b'$' | b'*', _) if text == "-1" => Resp::Nil,
        (b'$', Ok(size)) => {
            let Some((text, [_, _, ..])) = bytes[length..].split_at_checked(size as usize) else { return Ok(None) };
            length += text.len() + 2;
            Resp::Text(text.to_vec())
        }
        (b'*', Ok(count)) if depth > 0 => {
            let mut items = Vec::new();
            for _ in 0..count {
                let Some((item, taken)) = parse_within(&bytes[length..], depth - 1)? else { return Ok(None) };
                items.push(item);
                length += taken;
            }
            Resp::Array(items)
        }
        _ => return Err(broken()),
    };
    Ok(Some((value, length)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_answer_is_whole_only_with_its_last_byte() {
        let bytes = b"*4\r\n$4\r\na\r\nb\r\n:-7\r\n$-1\r\n*1\r\n-ERR no\r\n";
        let inner = Resp::Array(vec![Resp::Error("ERR no".into())]);
        let expected = Resp::Array(vec![Resp::Text(b"a\r\nb".to_vec()), Resp::Integer(-7), Resp::Nil, inner]);
        assert_eq!(parse(bytes).unwrap(), Some((expected, bytes.len())));
        assert!((0..bytes.len()).all(|end| parse(&bytes[..end]).unwrap().is_none()));
    }

    #[test]
    fn other_protocols_and_endless_nesting_are_refused() {
        assert!(parse(b"HTTP/1.1 400 Bad Request\r\n").is_err());
        assert!(parse("*1\r\n".repeat(100_000).as_bytes()).is_err());
    }
}
