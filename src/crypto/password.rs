//! From a password to a key.

use argon2::{Algorithm, Argon2, Params, Version};

use super::seal::Key;
use crate::{
    error::{Error, ErrorCode, Result},
    limits::{ARGON2_MEMORY_KIB, ARGON2_PASSES},
};

#[derive(Clone, Copy)]
pub(crate) struct Argon2id {
    pub memory_kib: u32,
    pub passes: u32,
    pub lanes: u8,
}

impl Argon2id {
    /// RFC 9106's choice for devices with little memory, on one lane.
    pub const OWN: Self = Self { memory_kib: 64 * 1024, passes: 3, lanes: 1 };

    /// `source` is what has named the cost, for the error.
    pub fn stretch(&self, password: &str, salt: &[u8; 16], source: &str) -> Result<Key> {
        if self.memory_kib > ARGON2_MEMORY_KIB || self.passes > ARGON2_PASSES {
            let detail = format!("{source} asks for a costlier password hash than the limit allows");
            return Err(Error::new(ErrorCode::TooLarge, detail));
        }
        let params = Params::new(self.memory_kib, self.passes, self.lanes.into(), None)
            .map_err(|cause| Error::invalid(format!("{source} names an impossible password hash: {cause}")))?;
        let mut key = Key([0; 32]);
        Argon2::new(Algorithm::Argon2id, Version::V0x13, params)
            .hash_password_into(password.as_bytes(), salt, &mut key.0)
            .map_err(Error::internal)?;
        Ok(key)
    }
}
