//! Whom a reply may be meant for, by the credentials that reach the origin.

use super::{InputId, Text, Visit};
use crate::parse::purpose::{Purpose, cookies, tracking_cookie};
use crate::trace::Audience;

/// The request's `Cookie` and `Authorization` as the origin gets them.
pub(super) struct Credentials<'a> {
    pub cookie: Option<&'a [u8]>,
    pub authorization: Option<&'a [u8]>,
    /// Whether the log has the cookies, or the configuration removes them.
    pub are_known: bool,
}

impl<'a> Visit<'a> {
    /// The credentials of the request as it was logged.
    pub(super) fn logged_credentials(&self) -> Credentials<'a> {
        Credentials {
            cookie: self.logged.get(InputId::COOKIE),
            authorization: self.logged.get(InputId::AUTHORIZATION),
            are_known: self.unlogged(InputId::COOKIE.bit()) == 0,
        }
    }

    /// The audience of a reply that is stored under `key`. Call it once the variant has been worked out.
    pub(super) fn audience(&self, key: Text, credentials: Credentials<'_>) -> Audience {
        let own = cookies(credentials.cookie.unwrap_or_default())
            .filter(|(name, _)| tracking_cookie(name).is_none());
        let values = own
            .clone()
            .map(|(_, value)| value)
            .chain(credentials.authorization);
        if values.clone().next().is_none() {
            return if credentials.are_known {
                Audience::Anyone
            } else {
                Audience::Unknown
            };
        }
        // A short value can be in a URL by chance.
        let may_be_in_key =
            self.key_reads & (InputId::COOKIE.bit() | InputId::AUTHORIZATION.bit()) != 0;
        let is_in_key = |value: &[u8]| {
            may_be_in_key
                && !value.is_empty()
                && memchr::memmem::find(self.get(key), value).is_some()
        };
        // A cookie that only chooses a language may be in the key too, so those that identify a user decide.
        let has_own_key = || {
            let identifying = own.filter(|(name, _)| Purpose::of_cookie(name) == Purpose::Identity);
            let mut secrets = identifying
                .map(|(_, value)| value)
                .chain(credentials.authorization)
                .peekable();
            secrets.peek().is_none() || secrets.any(is_in_key)
        };
        if self.varies_by_user || (values.clone().any(is_in_key) && has_own_key()) {
            Audience::OwnKey
        } else {
            Audience::User
        }
    }
}
