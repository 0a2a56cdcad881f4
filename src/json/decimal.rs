//! The exact value of a JSON number, however many digits it has.

use std::cmp::Ordering;

/// `sign × 0.digits × 10^exponent`, normalised so that equal values have equal fields.
#[derive(Debug, PartialEq, Eq, Hash, Default)]
pub(crate) struct Decimal {
    sign: i8,
    exponent: i128,
    digits: Vec<u8>,
    /// The number's text, if it is not finite or its exponent is too large to compute with. Such
    /// numbers are equal only when spelt alike: a false change is harmless, a missed one is not.
    oversized: Vec<u8>,
}

impl Decimal {
    /// `text` is a scanned number.
    pub(crate) fn new(text: &[u8]) -> Self {
        if !text.last().is_some_and(u8::is_ascii_digit) {
            return Self { oversized: text.to_vec(), ..Self::default() };
        }
        let (sign, unsigned) = text.strip_prefix(b"-").map_or((1, text), |rest| (-1, rest));
        let mut parts = unsigned.splitn(2, |byte| byte | 0x20 == b'e');
        let mantissa = parts.next().unwrap_or_default();
        let power = String::from_utf8_lossy(parts.next().unwrap_or(b"0"));

        let all_digits = mantissa.iter().copied().filter(u8::is_ascii_digit);
        let leading_zeros = all_digits.clone().take_while(|&digit| digit == b'0').count();
        let mut digits: Vec<u8> = all_digits.skip(leading_zeros).collect();
        let Some(last) = digits.iter().rposition(|&digit| digit != b'0') else {
            return Self::default();
        };
        digits.truncate(last + 1);

        let whole_digits = mantissa.iter().take_while(|&&byte| byte != b'.').count();
        let (power, oversized) = match power.parse::<i64>() {
            Ok(power) => (power, Vec::new()),
            Err(_) if power.starts_with('-') => (i64::MIN, text.to_vec()),
            Err(_) => (i64::MAX, text.to_vec()),
        };
        let exponent = i128::from(power) + whole_digits as i128 - leading_zeros as i128;
        Self { sign, exponent, digits, oversized }
    }

    /// `None` if either is not finite, or has an exponent beyond 64 bits.
    pub(crate) fn compare(&self, other: &Self) -> Option<Ordering> {
        if !(self.oversized.is_empty() && other.oversized.is_empty()) {
            return None;
        }
        let magnitude = (self.exponent, &self.digits).cmp(&(other.exponent, &other.digits));
        Some(self.sign.cmp(&other.sign).then(if self.sign < 0 {
            magnitude.reverse()
        } else {
            magnitude
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn orders_by_exact_value() {
        let ascending: [&[&str]; 9] = [
            &["-1e400"],
            &["-2", "-2.0"],
            &["-0.001", "-1E-3"],
            &["0", "-0", "0.00e99999999999999999999"],
            &["0.1", "0.10", "1e-1"],
            &["100", "1e2", "1.00E+2", "0.001e5"],
            &["9007199254740992"],
            &["9007199254740993"],
            &["1e400"],
        ];
        let ranked =
            || (0..).zip(ascending).flat_map(|(rank, row)| row.iter().map(move |n| (rank, n)));
        for (rank, a) in ranked() {
            for (other_rank, b) in ranked() {
                let (x, y) = (Decimal::new(a.as_bytes()), Decimal::new(b.as_bytes()));
                assert_eq!(x.compare(&y), Some(i32::cmp(&rank, &other_rank)), "{a} {b}");
                assert_eq!(x == y, rank == other_rank);
            }
        }
    }

    #[test]
    fn what_is_not_finite_equals_only_itself() {
        let numbers = ["NaN", "Infinity", "-Infinity", "0"].map(|n| Decimal::new(n.as_bytes()));
        for (i, j) in (0..4).flat_map(|i| (0..4).map(move |j| (i, j))) {
            assert_eq!(numbers[i] == numbers[j], i == j);
        }
    }

    #[test]
    fn oversized_exponents_are_never_confused() {
        assert_ne!(
            Decimal::new(b"1e99999999999999999998"),
            Decimal::new(b"1e99999999999999999999")
        );
    }
}
