//! Reads an HTTP/1.1 response: just enough for etcd's gateway, which needs no TLS, proxy or redirect.

use httparse::{EMPTY_HEADER, Status};

use super::socket::{Parsed, malformed};

const MAX_HEADERS: usize = 64;

#[derive(Debug, PartialEq, Eq)]
pub struct Response {
    pub status: u16,
    pub body: Vec<u8>,
    /// Whether the connection takes another request.
    pub keep_alive: bool,
}

pub fn parse(bytes: &[u8]) -> Parsed<Response> {
    let mut headers = [EMPTY_HEADER; MAX_HEADERS];
    let mut head = httparse::Response::new(&mut headers);
    let Status::Complete(start) = head.parse(bytes).map_err(|_| malformed("the answer is not HTTP"))? else {
        return Ok(None);
    };
    let header = |name: &str| {
        let found = head.headers.iter().find(|header| header.name.eq_ignore_ascii_case(name))?;
        str::from_utf8(found.value).ok()
    };
    let says = |name, word| header(name).is_some_and(|value| value.eq_ignore_ascii_case(word));
    let body = match header("content-length").and_then(|length| length.parse().ok()) {
        _ if says("transfer-encoding", "chunked") => chunks(&bytes[start..])?,
        Some(length) => bytes[start..].get(..length).map(|body| (body.to_vec(), length)),
        None => return Err(malformed("the HTTP answer has no length")),
    };
    let (status, keep_alive) = (head.code.unwrap_or(0), head.version == Some(1) && !says("connection", "close"));
    Ok(body.map(|(body, length)| (Response { status, body, keep_alive }, start + length)))
}

/// The gateway sends its errors in chunks, with a trailer.
fn chunks(bytes: &[u8]) -> Parsed<Vec<u8>> {
    let broken = || malformed("the HTTP answer has a broken chunk");
    let (mut body, mut rest) = (Vec::new(), bytes);
    loop {
        let Status::Complete((start, size)) = httparse::parse_chunk_size(rest).map_err(|_| broken())? else {
            return Ok(None);
        };
        rest = &rest[start..];
        if size == 0 {
            break;
        }
        let chunk = rest.split_at_checked(usize::try_from(size).map_err(|_| broken())?);
        let Some((chunk, [_, _, after @ ..])) = chunk else { return Ok(None) };
        body.extend_from_slice(chunk);
        rest = after;
    }
    Ok(match httparse::parse_headers(rest, &mut [EMPTY_HEADER; MAX_HEADERS]).map_err(|_| broken())? {
        Status::Complete((trailer, _)) => Some((body, bytes.len() - rest.len() + trailer)),
        Status::Partial => None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_response_is_whole_only_with_its_last_byte() {
        for (text, status, keep_alive) in [
            ("HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\nhello", 200, true),
            ("HTTP/1.1 200 OK\r\nConnection: close\r\ncontent-length: 5\r\n\r\nhello", 200, false),
            (
                "HTTP/1.1 503 No\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nhe\r\n3\r\nllo\r\n0\r\nA: b\r\n\r\n",
                503,
                true,
            ),
        ] {
            let response = Response { status, body: b"hello".to_vec(), keep_alive };
            assert_eq!(parse(text.as_bytes()).unwrap(), Some((response, text.len())));
            assert!((0..text.len()).all(|end| parse(&text.as_bytes()[..end]).unwrap().is_none()), "{text}");
        }
        assert!(parse(b"-ERR unknown command\r\n").is_err());
    }
}
