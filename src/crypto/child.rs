//! Ixian's child keys: RSA-4096 keys that follow from a parent's primes and an index.
//!
//! The result is whatever BouncyCastle 2.6.2's key generator makes of a seeded generator's bytes, so each draw here
//! mirrors one there. No library has that order. The arithmetic takes no constant time.

use num_bigint::BigUint;
use num_integer::Integer;
use tokio_util::sync::CancellationToken;
use zeroize::Zeroizing;

use super::{
    hash::{Hash, sha512},
    random, rsa,
};
use crate::error::{Error, Result};

const PRIME_BITS: u64 = 2048;
const PRIME_BYTES: usize = PRIME_BITS as usize / 8;
const EXPONENT: u32 = 65_537;
/// BouncyCastle divides by the odd primes up to this.
const SIEVE: u32 = 1289;
/// Further rounds of Miller-Rabin. FIPS 186-5 asks for four at this size.
const ROUNDS: usize = 8;

/// BouncyCastle's `DigestRandomGenerator` over SHA-512.
struct Generator<'a> {
    seed: Zeroizing<Hash>,
    state: Zeroizing<Hash>,
    steps: u64,
    cancel: &'a CancellationToken,
}

impl Generator<'_> {
    fn step(&mut self) -> Hash {
        self.steps += 1;
        *self.state = sha512(&[&self.steps.to_le_bytes(), &self.state[..], &self.seed[..]].concat());
        if (self.steps + 1).is_multiple_of(10) {
            *self.seed = sha512(&[&self.seed[..], &((self.steps + 1) / 10).to_le_bytes()].concat());
        }
        *self.state
    }

    fn draw(&mut self, length: usize) -> BigUint {
        let bytes: Vec<u8> = (0..length.div_ceil(64)).flat_map(|_| self.step()).collect();
        BigUint::from_bytes_be(&Zeroizing::new(bytes)[..length])
    }

    /// One round, with a base that BouncyCastle takes to be in Montgomery form.
    fn test(&mut self, candidate: &BigUint) -> bool {
        if (3..=SIEVE).step_by(2).any(|divisor| candidate % divisor == BigUint::ZERO) {
            return false;
        }
        let radix = (BigUint::from(1u8) << PRIME_BITS) % candidate;
        let base = loop {
            let base = self.draw(PRIME_BYTES);
            if base != BigUint::ZERO && base < *candidate && base != radix && base != candidate - &radix {
                break base;
            }
        };
        radix.modinv(candidate).is_some_and(|inverse| miller_rabin(candidate, &(base * inverse)))
    }

    fn candidate(&mut self) -> Result<BigUint> {
        loop {
            let mut candidate = self.draw(PRIME_BYTES);
            candidate.set_bit(PRIME_BITS - 1, true);
            candidate.set_bit(0, true);
            for word in 0..63 {
                if self.cancel.is_cancelled() {
                    return Err(Error::cancelled());
                }
                if word > 0 {
                    candidate ^= (self.draw(4) & BigUint::from(0x7FFF_FFFFu32)) << (32 * (63 - word));
                }
                if self.test(&candidate) {
                    return Ok(candidate);
                }
            }
        }
    }

    fn prime(&mut self) -> Result<BigUint> {
        loop {
            let candidate = self.candidate()?;
            let base = || BigUint::from_bytes_be(&random::<{ PRIME_BYTES - 1 }>());
            if &candidate % EXPONENT != BigUint::from(1u8) && (0..ROUNDS).all(|_| miller_rabin(&candidate, &base())) {
                return Ok(candidate);
            }
        }
    }

    /// The larger comes first.
    fn primes(&mut self) -> Result<(BigUint, BigUint)> {
        let mut kept = self.prime()?;
        loop {
            let other = self.prime()?;
            let (larger, smaller) = ((&kept).max(&other), (&kept).min(&other));
            let modulus = larger * smaller;
            let naf_weight = ((&modulus * 3u8) ^ &modulus).count_ones();
            match () {
                () if (larger - smaller).bits() < 2 * PRIME_BITS / 3 => {}
                () if modulus.bits() != 2 * PRIME_BITS => kept = larger.clone(),
                () if naf_weight < PRIME_BITS / 2 => kept = self.prime()?,
                () => return Ok((larger.clone(), smaller.clone())),
            }
        }
    }
}

fn miller_rabin(candidate: &BigUint, base: &BigUint) -> bool {
    let minus_one = candidate - 1u8;
    let twos = minus_one.trailing_zeros().unwrap_or(0);
    let power = base.modpow(&(&minus_one >> twos), candidate);
    let squares = std::iter::successors(Some(power.clone()), |power| Some(power * power % candidate));
    power == BigUint::from(1u8) || squares.take(twos as usize).any(|power| power == minus_one)
}

/// Gives the encoded private key, whose address has version 1.
pub(crate) fn derive(parent: &[u8], index: i32, cancel: &CancellationToken) -> Result<Zeroizing<Vec<u8>>> {
    let ([p, q], index_bytes) = (rsa::stored_primes(parent)?, index.to_le_bytes());
    let material = Zeroizing::new([p, q, if index == 0 { &[] } else { &index_bytes }, &[0; 64]].concat());
    let mut generator = Generator { seed: sha512(&material).into(), state: [0; 64].into(), steps: 0, cancel };
    loop {
        let ((p, q), e) = (generator.primes()?, BigUint::from(EXPONENT));
        let (p_less, q_less) = (&p - 1u8, &q - 1u8);
        if let Some((d, qinv)) = e.modinv(&p_less.lcm(&q_less)).zip(q.modinv(&p))
            && d.bits() > PRIME_BITS
        {
            let parts = [&p * &q, e, p, q, &d % p_less, &d % q_less, qinv, d];
            return Ok(rsa::encode(
                rsa::DEFAULT_ADDRESS_VERSION,
                2 * PRIME_BYTES,
                parts.map(|part| part.to_bytes_be()),
            ));
        }
    }
}
