//! Timestamps as points in time, at any precision.

/// Orders as time does, across offsets.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Instant {
    second: i64,
    /// The digits after the point without trailing zeros, since a clock may give more than nine.
    fraction: String,
}

impl Instant {
    /// Reads an ISO 8601 date and time with an offset.
    pub(crate) fn parse(text: &[u8]) -> Option<Self> {
        let text = str::from_utf8(text).ok()?;
        let (whole, fraction) = match text.split_once(['.', ',']) {
            None => (text.to_owned(), ""),
            Some((head, tail)) => {
                let digits = tail.bytes().take_while(u8::is_ascii_digit).count();
                let (fraction, offset) = tail.split_at(digits);
                // A zero stands in for the digits, so that jiff still judges where they stand.
                (format!("{head}.{}{offset}", &"0"[..digits.min(1)]), fraction)
            }
        };
        let second = whole.parse::<jiff::Timestamp>().ok()?.as_second();
        Some(Self { second, fraction: fraction.trim_end_matches('0').to_owned() })
    }
}

/// A date with a time of day, as data has it. Only two of one variant can be compared.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Time {
    Exact(Instant),
    /// On some clock whose offset is not known, as SQLite writes it.
    Local(Instant),
}

impl Time {
    pub(crate) fn parse(text: &[u8]) -> Option<Self> {
        if let Some(instant) = Instant::parse(text) {
            return Some(Self::Exact(instant));
        }
        let (clock, offset) =
            match text.iter().rposition(|&byte| byte == b' ').filter(|&at| at > "2026-01-01".len())
            {
                Some(at) => (&text[..at], Some(&text[at + 1..])),
                None => (text, None),
            };
        let at = |offset: &[u8]| Instant::parse(&[clock, offset].concat());
        match offset {
            None => at(b"Z").map(Self::Local),
            Some(b"UTC") => at(b"Z").map(Self::Exact),
            Some(offset) => at(offset).map(Self::Exact),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(text: &str) -> Instant {
        Instant::parse(text.as_bytes()).unwrap()
    }

    #[test]
    fn orders_across_offsets_and_beyond_nanoseconds() {
        assert!(at("2026-01-01T01:00:00-08:00") > at("2026-01-01T08:30:00Z"));
        assert!(at("2026-01-01T00:00:00.0000000002Z") > at("2026-01-01T00:00:00.0000000001Z"));
        assert!(at("1969-01-01T00:00:00.5Z") > at("1969-01-01T00:00:00.25Z"));
        assert_eq!(at("2026-01-01T01:00:00.50+01:00"), at("2026-01-01T00:00:00.5Z"));
    }

    #[test]
    fn data_has_times_without_a_t_or_an_offset() {
        let noon = at("2026-01-01T12:00:00Z");
        for text in ["2026-01-01 12:00:00", "2026-01-01T12:00:00.000", "2026-01-01 12:00"] {
            assert_eq!(Time::parse(text.as_bytes()), Some(Time::Local(noon.clone())), "{text}");
        }
        for text in ["2026-01-01 12:00:00 UTC", "2026-01-01 13:00:00 +0100", "2026-01-01 12:00:00Z"]
        {
            assert_eq!(Time::parse(text.as_bytes()), Some(Time::Exact(noon.clone())), "{text}");
        }
        assert_eq!(
            ["2026-01-01", "2026-01-01 12:00 or so"].map(|it| Time::parse(it.as_bytes())),
            [None, None]
        );
    }

    #[test]
    fn needs_a_time_and_an_offset() {
        for text in ["2026-01-01", "2026-01-01T00:00:00", "2026-01-01T00:00:00.Z", "1.5"] {
            assert_eq!(Instant::parse(text.as_bytes()), None, "{text}");
        }
    }
}
