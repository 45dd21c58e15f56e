//! The objects and their typed methods, made from the table. An object's plain getters become
//! properties in the packages.

use std::sync::Arc;

use super::{Cancellation, CoreError, exported};
use crate::{
    api::{
        handles::{
            self, CipherHandle, ClientHandle, ConnectionHandle, ListenerHandle, NodeHandle, Object, RelayHandle, Track,
            WalletHandle,
        },
        table::operations,
    },
    *,
};

/// An open account. It closes in the background when the last reference goes.
#[derive(uniffi::Object)]
pub struct Client(ClientHandle);

/// A running relay. It stops in the background when the last reference goes.
#[derive(uniffi::Object)]
pub struct Relay(RelayHandle);

/// While it is open, its client raises the events that it was made for. It lasts until it or the client is closed,
/// with or without a reference.
#[derive(uniffi::Object)]
pub struct Listener(ListenerHandle);

/// Encrypts the rows of an app's own database. Its key is wiped when it is closed, or when the last reference goes.
#[derive(uniffi::Object)]
pub struct Cipher(CipherHandle);

/// A connection that its client has opened. It closes when the last reference goes.
#[derive(uniffi::Object)]
pub struct Connection(ConnectionHandle);

/// An open Ixian wallet. Its key is wiped when it is closed, or when the last reference goes.
#[derive(uniffi::Object)]
pub struct Wallet(WalletHandle);

/// The way to an Ixian node.
#[derive(uniffi::Object)]
pub struct Node(NodeHandle);

macro_rules! forget_on_drop {
    ($($object:ident)*) => {$(
        impl Drop for $object {
            fn drop(&mut self) {
                handles::forget(self.0.handle);
            }
        }
    )*};
}

forget_on_drop!(Client Relay Cipher Connection Wallet Node);

#[uniffi::export]
impl Wallet {
    /// Its handle. UniFFI has taken that name in Swift.
    pub fn number(&self) -> u64 {
        self.0.handle
    }

    /// The primary address.
    pub fn address(&self) -> String {
        self.0.address.clone()
    }

    /// All of its addresses, the primary one first.
    pub fn addresses(&self) -> Vec<String> {
        self.0.addresses.clone()
    }

    /// Whether it lacks the private key.
    pub fn view_only(&self) -> bool {
        self.0.view_only
    }
}

#[uniffi::export]
impl Node {
    /// Its handle. UniFFI has taken that name in Swift.
    pub fn number(&self) -> u64 {
        self.0.handle
    }
}

#[uniffi::export]
impl Client {
    /// Its handle. UniFFI has taken that name in Swift.
    pub fn number(&self) -> u64 {
        self.0.handle
    }
}

#[uniffi::export]
impl Cipher {
    /// Its handle. UniFFI has taken that name in Swift.
    pub fn number(&self) -> u64 {
        self.0.handle
    }
}

#[uniffi::export]
impl Connection {
    /// Its handle. UniFFI has taken that name in Swift.
    pub fn number(&self) -> u64 {
        self.0.handle
    }

    /// What `connections.*`, `rest.request` and the events know it by.
    pub fn id(&self) -> String {
        self.0.id.clone()
    }
}

#[uniffi::export]
impl Listener {
    /// Its handle. UniFFI has taken that name in Swift.
    pub fn number(&self) -> u64 {
        self.0.handle
    }
}

#[uniffi::export]
impl Relay {
    /// Its handle. UniFFI has taken that name in Swift.
    pub fn number(&self) -> u64 {
        self.0.handle
    }

    /// The URL that clients use. The same folder, host and port give the same URL.
    pub fn url(&self) -> String {
        self.0.url.clone()
    }

    /// The URL of each address in `ixianListen`.
    pub fn ixian_urls(&self) -> Vec<String> {
        self.0.ixian_urls.clone()
    }

    /// Where `/health` and `/metrics` are, if `monitorListen` was given.
    pub fn monitor_url(&self) -> Option<String> {
        self.0.monitor_url.clone()
    }
}

macro_rules! exports {
    (
        library { $($(#[doc = $library_doc:literal])+ $_1:literal $function:ident($($library_params:ident)?) -> $library_result:ty = $_2:ident $_3:path;)* }
        openers { $($(#[doc = $opener_doc:literal])+ $_4:literal $opener:ident($opener_params:ident) -> $object:ident = $_5:ident $_6:path;)* }
        client { $($(#[doc = $client_doc:literal])+ $_7:literal $method:ident($($client_params:ident)?) -> $client_result:ty = $_8:ident $_9:path;)* }
        children { $($(#[doc = $open_doc:literal])+ $_10:literal $open:ident($open_params:ident) -> $child:ident = $_11:ident $_12:path;)* }
        $(object $_16:ident: $kind:ident { $($(#[doc = $own_doc:literal])+ $_13:literal $own:ident($($own_params:ident)?) -> $own_result:ty = $_14:ident $_15:path;)* })*
    ) => {
        $(
            $(#[doc = $library_doc])+
            #[uniffi::export(default(cancellation = None))]
            pub async fn $function($(params: $library_params,)? cancellation: Option<Arc<Cancellation>>) -> Result<$library_result, CoreError> {
                exported(cancellation, crate::$function($(std::convert::identity::<$library_params>(params))?)).await
            }
        )*
        $(
            $(#[doc = $opener_doc])+
            #[uniffi::export(default(cancellation = None))]
            pub async fn $opener(params: $opener_params, cancellation: Option<Arc<Cancellation>>) -> Result<$object, CoreError> {
                Ok($object(exported(cancellation, crate::$opener(params)).await?.track()))
            }
        )*
        #[uniffi::export]
        impl Client {$(
            $(#[doc = $client_doc])+
            #[uniffi::method(default(cancellation = None))]
            pub async fn $method(&self, $(params: $client_params,)? cancellation: Option<Arc<Cancellation>>) -> Result<$client_result, CoreError> {
                let open = handles::client(self.0.handle)?;
                exported(cancellation, open.client.$method($(std::convert::identity::<$client_params>(params))?)).await
            }
        )* $(
            $(#[doc = $open_doc])+
            #[uniffi::method(default(cancellation = None))]
            pub async fn $open(&self, params: $open_params, cancellation: Option<Arc<Cancellation>>) -> Result<$child, CoreError> {
                let open = handles::client(self.0.handle)?;
                Ok($child(exported(cancellation, open.client.$open(params)).await?.track()))
            }
        )*}
        $(#[uniffi::export]
        impl $kind {$(
            $(#[doc = $own_doc])+
            #[uniffi::method(default(cancellation = None))]
            pub async fn $own(&self, $(params: $own_params,)? cancellation: Option<Arc<Cancellation>>) -> Result<$own_result, CoreError> {
                let Object::$kind(object) = handles::get(self.0.handle)? else { return Err(handles::stale(self.0.handle).into()) };
                exported(cancellation, object.$own($(std::convert::identity::<$own_params>(params))?)).await
            }
        )*})*
    };
}

operations!(exports);
