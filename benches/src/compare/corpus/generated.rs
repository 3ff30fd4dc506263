//! Made-up rows, with keys of several shapes.

use super::Corpus;
use crate::compare::spec::{KeyShape, Setup};
use crate::data::{ABSENT, Dataset, KEY_LEN, Version};

/// The length that Sui's encoding puts before a digest.
const DIGEST_PREFIX: [u8; 8] = (KEY_LEN as u64).to_be_bytes();
const VERSIONS_PER_OBJECT: u64 = 4;

pub struct Generated {
    data: Dataset,
    setup: Setup,
}

impl Generated {
    pub fn new(setup: &Setup, seed: u64) -> Self {
        let data = Dataset::new(seed, setup.value_len);
        Self {
            data: if setup.compressible { data.compressible() } else { data },
            setup: setup.clone(),
        }
    }
}

impl Corpus for Generated {
    fn entries(&self) -> u64 {
        self.setup.entries
    }

    fn bytes(&self) -> u64 {
        let mut key = Vec::new();
        self.key(0, &mut key);
        self.setup.entries * (key.len() + self.setup.value_len) as u64
    }

    fn key(&self, index: u64, key: &mut Vec<u8>) {
        key.clear();
        match self.setup.keys {
            KeyShape::Random => key.extend_from_slice(&self.data.key(index)),
            KeyShape::Sequential => {
                // The odd numbers are the absent keys.
                let number = 2 * (index % ABSENT.start) + u64::from(ABSENT.contains(&index));
                key.extend_from_slice(&number.to_be_bytes());
            }
            KeyShape::Digest => {
                key.extend_from_slice(&DIGEST_PREFIX);
                key.extend_from_slice(&self.data.key(index));
            }
            KeyShape::Object => {
                key.extend_from_slice(&self.data.key(index / VERSIONS_PER_OBJECT));
                key.extend_from_slice(&(index % VERSIONS_PER_OBJECT).to_be_bytes());
            }
        }
    }

    fn value<'a>(&'a self, index: u64, version: Version, buffer: &'a mut Vec<u8>) -> &'a [u8] {
        self.data.value(index, version, buffer)
    }

    fn is_value(&self, index: u64, version: Version, value: &[u8]) -> bool {
        self.data.is_value(index, version, value)
    }

    fn index_of(&self, key: &[u8], _previous: Option<u64>) -> Option<u64> {
        let index = match self.setup.keys {
            KeyShape::Random => self.data.index_of(key),
            KeyShape::Sequential => {
                let number = u64::from_be_bytes(key.try_into().ok()?);
                number.is_multiple_of(2).then_some(number / 2)
            }
            KeyShape::Digest => self.data.index_of(key.strip_prefix(&DIGEST_PREFIX)?),
            KeyShape::Object => {
                let (id, version) = key.split_last_chunk()?;
                let version =
                    Some(u64::from_be_bytes(*version)).filter(|&it| it < VERSIONS_PER_OBJECT);
                Some(self.data.index_of(id)?.checked_mul(VERSIONS_PER_OBJECT)? + version?)
            }
        };
        index.filter(|&index| index < self.setup.entries)
    }
}
