//! Buffers that are used again.

use std::sync::{Arc, Mutex, PoisonError};

use unserdes_simd::Buffer;

/// Buffers to be read into again, since fresh memory costs more than the read.
pub(crate) type Pool = Arc<Mutex<Vec<Buffer>>>;

/// Goes back to its pool when it is dropped.
#[derive(Debug)]
pub(crate) struct PooledBuffer {
    pub buffer: Buffer,
    pool: Pool,
}

impl PooledBuffer {
    pub fn take_from(pool: &Pool) -> PooledBuffer {
        let spare = pool.lock().unwrap_or_else(PoisonError::into_inner).pop();
        PooledBuffer {
            buffer: spare.unwrap_or_default(),
            pool: Arc::clone(pool),
        }
    }
}

impl Drop for PooledBuffer {
    fn drop(&mut self) {
        self.buffer.clear();
        let mut pool = self.pool.lock().unwrap_or_else(PoisonError::into_inner);
        pool.push(std::mem::take(&mut self.buffer));
    }
}
