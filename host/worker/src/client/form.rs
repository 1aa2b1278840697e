//! A body of `multipart/form-data`.

pub struct Form {
    boundary: String,
    body: Vec<u8>,
}

impl Default for Form {
    fn default() -> Self {
        Self { boundary: format!("{:032x}", fastrand::u128(..)), body: Vec::new() }
    }
}

impl Form {
    /// `name` is never a user's text.
    pub(super) fn add(&mut self, name: &str, content: &[u8]) {
        let head = format!(
            "--{}\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n",
            self.boundary
        );
        self.body.extend([head.as_bytes(), content, b"\r\n"].concat());
    }

    /// Its content type, and its bytes.
    pub(super) fn finish(self) -> (String, Vec<u8>) {
        let Self { boundary, mut body } = self;
        body.extend(format!("--{boundary}--\r\n").bytes());
        (format!("multipart/form-data; boundary={boundary}"), body)
    }
}
