//! A byte buffer that kernels can fill without clearing it first.

/// Like a `Vec<u8>`, but growing into memory that was used before costs nothing.
#[derive(Clone, Debug, Default)]
pub struct Buffer {
    storage: Vec<u8>,
    len: usize,
}

impl Buffer {
    /// Adds `count` bytes of unspecified value and returns them to be filled.
    pub fn grow(&mut self, count: usize) -> &mut [u8] {
        self.grow_past(count, 0)
    }

    /// The same, with `excess` more bytes that may be written and are not kept.
    pub(crate) fn grow_past(&mut self, count: usize, excess: usize) -> &mut [u8] {
        let start = self.len;
        self.len += count;
        if self.storage.len() < self.len + excess {
            self.storage.resize(self.len + excess, 0);
        }
        &mut self.storage[start..self.len + excess]
    }

    /// Appends `bytes`.
    pub fn extend(&mut self, bytes: &[u8]) {
        self.grow(bytes.len()).copy_from_slice(bytes);
    }

    /// Keeps the first `len` bytes.
    pub fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
    }

    /// Lets go of the first `count` bytes.
    pub fn drop_first(&mut self, count: usize) {
        self.copy_within(count.., 0);
        self.len -= count;
    }

    /// Empties the buffer and keeps its memory.
    pub fn clear(&mut self) {
        self.len = 0;
    }
}

impl std::ops::Deref for Buffer {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.storage[..self.len]
    }
}

impl std::ops::DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut self.storage[..self.len]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn excess_may_be_written_and_is_not_kept() {
        let mut buffer = Buffer::default();
        buffer.grow_past(2, 3).copy_from_slice(&[1, 2, 3, 4, 5]);
        buffer.extend(&[9]);
        assert_eq!(*buffer, [1, 2, 9]);
    }
}
