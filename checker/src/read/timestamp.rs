//! The time in a logger's prefix.

/// Nanoseconds since a distant day, from the first `2018-11-29 20:53:49,249` in the text.
pub(super) fn find(text: &[u8]) -> Option<i128> {
    const FORM: &[u8] = b"0000-00-00 00:00:00";
    let fits = |window: &[u8]| {
        window.iter().zip(FORM).all(|(&byte, &form)| match form {
            b'0' => byte.is_ascii_digit(),
            b' ' => byte == b' ' || byte == b'T',
            _ => byte == form,
        })
    };
    let (stamp, rest) = text[text.windows(FORM.len()).position(fits)?..].split_at(FORM.len());
    let days = day_number(number(&stamp[..4]), number(&stamp[5..7]), number(&stamp[8..10]));
    let seconds = ((days * 24 + number(&stamp[11..13])) * 60 + number(&stamp[14..16])) * 60 + number(&stamp[17..]);
    let fraction = match rest {
        [b',' | b'.', rest @ ..] => &rest[..rest.iter().take(9).take_while(|byte| byte.is_ascii_digit()).count()],
        _ => &[],
    };
    Some(seconds * 1_000_000_000 + number(fraction) * 10_i128.pow(9 - fraction.len() as u32))
}

fn number(digits: &[u8]) -> i128 {
    digits.iter().fold(0, |number, digit| number * 10 + i128::from(digit - b'0'))
}

/// Counts years from March, which puts the leap day last.
fn day_number(year: i128, month: i128, day: i128) -> i128 {
    let (year, month) = if month < 3 { (year - 1, month + 9) } else { (year, month - 3) };
    year * 365 + year / 4 - year / 100 + year / 400 + (month * 153 + 2) / 5 + day
}

#[cfg(test)]
mod tests {
    use super::find;

    #[test]
    fn time_runs_on_over_the_ends_of_months_and_years() {
        for (before, after) in [
            ("2020-02-29 23:59:59,750{GMT}", "INFO [2020-03-01 00:00:00,000]"),
            ("2018-12-31T23:59:59.75", "2019-01-01 00:00:00"),
        ] {
            assert_eq!(find(after.as_bytes()).unwrap() - find(before.as_bytes()).unwrap(), 250_000_000);
        }
    }
}
