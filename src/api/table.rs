//! Every operation: its documentation, its JSON name, its Rust name, its parameter record, its
//! result, and the function that does it. A new operation is one entry here.
//!
//! The word before the function says where it runs: `inline` on the caller's thread, `blocking` on
//! the thread pool, `stored` in a transaction of the account, and `awaited` wherever the async
//! function itself decides.

/// Hands the table to the macro `$consumer`.
macro_rules! operations {
    ($consumer:ident) => {
        $consumer! {
            library {
                /// The version of the library.
                "library.version" library_version() -> Version = inline library::version;
                /// The limits of this build.
                "library.limits" library_limits() -> Limits = inline library::limits;
                /// The OpenRPC document of this API.
                "library.schema" library_schema() -> Schema = inline library::schema;
                /// Sets how much a subscription to handle 0 hears of the log.
                "library.setLogLevel" library_set_log_level(LogLevelParams) -> () = inline log::set_level;
                /// Ends all callbacks for good, waiting up to two seconds for those that are running.
                /// Call it, blocking, just before the host's runtime goes away at exit.
                "library.stopCallbacks" library_stop_callbacks() -> () = inline callbacks::stop;

                /// Checks an address, plain or extended, and gives its forms.
                "address.parse" address_parse(ParseAddressParams) -> AddressInfo = inline address::parse;
                /// The address of a public key, or a further one of that key.
                "address.fromKey" address_from_key(AddressFromKeyParams) -> AddressInfo = inline address::from_key;
                /// Reads an address's bytes, with or without the checksum.
                "address.fromBytes" address_from_bytes(AddressFromBytesParams) -> AddressInfo = inline address::from_bytes;
                /// Adds a flag, a routing address or a tag to a payment address.
                "address.extend" address_extend(ExtendAddressParams) -> AddressInfo = inline address::extend;

                /// Makes an RSA key pair in Ixian's format. It takes seconds, and can be cancelled.
                "crypto.generateKeys" crypto_generate_keys(GenerateKeysParams) -> KeyPair = awaited crypto::generate_keys;
                /// Whether two RSA keys are a pair, by encrypting and signing a sample.
                "crypto.testKeys" crypto_test_keys(TestKeysParams) -> Validity = blocking crypto::test_keys;
                /// Signs with RSASSA-PKCS1-v1_5 and SHA-512.
                "crypto.sign" crypto_sign(PrivateKeyParams) -> Signature = blocking crypto::sign;
                /// Checks a signature. A malformed key or signature is not valid.
                "crypto.verify" crypto_verify(VerifyParams) -> Validity = blocking crypto::verify;
                /// Encrypts one block with RSA-OAEP and SHA-1: 470 bytes at most for RSA-4096.
                "crypto.encryptRsa" crypto_encrypt_rsa(PublicKeyParams) -> Output = blocking crypto::encrypt_rsa;
                /// The reverse of `crypto.encryptRsa`.
                "crypto.decryptRsa" crypto_decrypt_rsa(PrivateKeyParams) -> Output = blocking crypto::decrypt_rsa;
                /// Encrypts with AES, and puts a random IV in front.
                "crypto.encryptAes" crypto_encrypt_aes(AesParams) -> Output = blocking crypto::encrypt_aes;
                /// The reverse of `crypto.encryptAes`.
                "crypto.decryptAes" crypto_decrypt_aes(AesParams) -> Output = blocking crypto::decrypt_aes;
                /// Encrypts under a password as Ixian's wallets do. Its key derivation is weak, so use
                /// it only where Ixian must read the result.
                "crypto.encryptWithPassword" crypto_encrypt_with_password(PasswordParams) -> Output = blocking crypto::encrypt_with_password;
                /// The reverse of `crypto.encryptWithPassword`.
                "crypto.decryptWithPassword" crypto_decrypt_with_password(PasswordParams) -> Output = blocking crypto::decrypt_with_password;
                /// Encrypts with the original ChaCha20, and puts a random nonce in front. It does not authenticate.
                "crypto.encryptChacha" crypto_encrypt_chacha(ChachaParams) -> Output = blocking crypto::encrypt_chacha;
                /// The reverse of `crypto.encryptChacha`.
                "crypto.decryptChacha" crypto_decrypt_chacha(ChachaParams) -> Output = blocking crypto::decrypt_chacha;
                /// Encrypts with ChaCha20-Poly1305 (RFC 8439).
                "crypto.encryptChachaPoly" crypto_encrypt_chacha_poly(ChachaPolyParams) -> Output = blocking crypto::encrypt_chacha_poly;
                /// The reverse of `crypto.encryptChachaPoly`.
                "crypto.decryptChachaPoly" crypto_decrypt_chacha_poly(ChachaPolyParams) -> Output = blocking crypto::decrypt_chacha_poly;
                /// Encrypts as Ixian encrypts a message under a session's two keys.
                "crypto.encryptSpixi" crypto_encrypt_spixi(SpixiParams) -> Output = blocking crypto::encrypt_spixi;
                /// The reverse of `crypto.encryptSpixi`.
                "crypto.decryptSpixi" crypto_decrypt_spixi(SpixiParams) -> Output = blocking crypto::decrypt_spixi;
                /// Encrypts data of any length to an RSA key, as Ixian's rsa2. It does not show who sent it.
                "crypto.encryptRsa2" crypto_encrypt_rsa2(EncryptRsa2Params) -> Output = blocking crypto::encrypt_rsa2;
                /// The reverse of `crypto.encryptRsa2`.
                "crypto.decryptRsa2" crypto_decrypt_rsa2(DecryptRsa2Params) -> Output = blocking crypto::decrypt_rsa2;
                /// Hashes with one of Ixian's functions.
                "crypto.hash" crypto_hash(HashParams) -> Output = blocking crypto::hash;
                /// Ixian's Merkle root of one or more leaves.
                "crypto.merkleRoot" crypto_merkle_root(MerkleRootParams) -> Output = blocking crypto::merkle_root;
                /// Derives a key with HKDF and HMAC-SHA3-512.
                "crypto.deriveKey" crypto_derive_key(DeriveKeyParams) -> Output = blocking crypto::derive_key;
                /// Makes a key pair on P-521.
                "crypto.generateEcdhKeys" crypto_generate_ecdh_keys() -> KeyPair = blocking crypto::generate_ecdh_keys;
                /// The secret that two P-521 keys share, without leading zero bytes, as Ixian has it.
                "crypto.ecdh" crypto_ecdh(EcdhParams) -> Output = blocking crypto::ecdh;
                /// Makes an ML-KEM-1024 key pair. The private key is its 64-byte seed.
                "crypto.generateKemKeys" crypto_generate_kem_keys() -> KeyPair = blocking crypto::generate_kem_keys;
                /// Makes a secret, and a ciphertext that carries it to the owner of an ML-KEM-1024 key.
                "crypto.encapsulate" crypto_encapsulate(EncapsulateParams) -> Encapsulated = blocking crypto::encapsulate;
                /// The secret in an ML-KEM-1024 ciphertext. The private key is a seed or FIPS 203's expanded form.
                "crypto.decapsulate" crypto_decapsulate(PrivateKeyParams) -> Output = blocking crypto::decapsulate;
            }
            openers {
                /// Starts a relay in this process.
                "relay.start" relay_start(RelayParams) -> Relay = awaited relay::start;
                /// Creates an account and opens it, with the network stopped. It needs no connection.
                "client.create" client_create(CreateParams) -> Client = awaited identity::ops::create;
                /// Opens an account, with the network stopped. If it is open elsewhere, the answer is `busy`.
                "client.open" client_open(OpenParams) -> Client = awaited identity::ops::open;
            }
            client {
                /// Changes what protects the store. Copies of the folder made earlier keep the old protection.
                "client.changePassword" client_change_password(ChangePasswordParams) -> () = stored identity::ops::change_password;
                /// Stops the network, and returns once every write is done and every file and lock is let go, as
                /// iOS demands before it suspends an app. Another process may then open the account. Until
                /// `client.resume`, calls other than `events.next` answer `not_allowed`; subscriptions stay.
                "client.suspend" client_suspend() -> () = awaited identity::ops::suspend;
                /// Takes the account back, and starts the network if it had been started. While another process
                /// has it open the answer is `busy`. What that process stored raises no events here, so catch
                /// up with the `list` methods.
                "client.resume" client_resume() -> () = awaited identity::ops::resume;
                /// This account's address and contact string.
                "identity.get" identity_get() -> Identity = stored identity::ops::get;
                /// The oldest event since the client opened that has not been read, or null when the time runs out.
                "events.next" events_next(WaitParams) -> Option<Event> = awaited events::next;

                /// Connects to the relays and stays connected. It returns at once; see `network.waitReady`.
                "network.start" network_start() -> NetworkStatus = stored network::ops::start;
                /// Closes all links, and returns once the network will write nothing more to the store.
                "network.stop" network_stop() -> NetworkStatus = awaited network::ops::stop;
                /// Where the network stands, with the last error of each relay.
                "network.status" network_status() -> NetworkStatus = stored network::ops::status;
                /// Returns once the account is logged in at its home relay. Otherwise the error is
                /// `timeout`, and its detail says what went wrong.
                "network.waitReady" network_wait_ready(WaitParams) -> () = awaited network::ops::wait_ready;
                /// Says that the device woke up or changed networks: drops all links and dials again at once.
                "network.changed" network_changed() -> () = stored network::ops::changed;
                /// For an app woken in the background: connects, fetches what is waiting, sends what is
                /// queued, and stops again unless the network was started. If the mailbox is not empty
                /// in time the error is `timeout`, and what arrived is kept.
                "network.fetch" network_fetch(WaitParams) -> Fetched = awaited network::ops::fetch;
                /// Sets the keep-alive and the time-out of links, and dials again.
                "network.configure" network_configure(ConfigureNetworkParams) -> () = stored network::ops::configure;

                /// Asks someone to be a contact, or asks again while there is no answer. If they have asked
                /// first, this accepts. A contact string with another relay moves a known contact there.
                "contacts.add" contacts_add(AddContactParams) -> Contact = stored contacts::ops::add;
                /// Accepts a request.
                "contacts.accept" contacts_accept(ContactParams) -> Contact = stored contacts::ops::accept;
                /// Forgets a request. Its sender is not told, and can ask again.
                "contacts.decline" contacts_decline(ContactParams) -> () = stored contacts::ops::decline;
                /// Ends any session with an address and drops all that comes from it. It is not told.
                "contacts.block" contacts_block(ContactParams) -> Contact = stored contacts::ops::block;
                /// Lifts a block. A former contact is connected again, and what it sent meanwhile arrives.
                "contacts.unblock" contacts_unblock(ContactParams) -> () = stored contacts::ops::unblock;
                /// Forgets a contact and its keys. Messages still queued for it fail. It is not told.
                /// A blocked contact stays blocked, and only its history can go.
                "contacts.remove" contacts_remove(RemoveContactParams) -> () = stored contacts::ops::remove;
                /// Starts a new session with fresh keys. The old one serves until then, and nothing is lost.
                /// A contact that has removed this account sees it as a new request.
                "contacts.reset" contacts_reset(ContactParams) -> Contact = stored contacts::ops::reset;
                /// One contact.
                "contacts.get" contacts_get(ContactParams) -> Contact = stored contacts::ops::get;
                /// Contacts and pending requests.
                "contacts.list" contacts_list(ListContactsParams) -> Contacts = stored contacts::ops::list;
                /// The number that both sides can compare.
                "contacts.safetyNumber" contacts_safety_number(ContactParams) -> SafetyNumber = stored contacts::ops::safety_number;

                /// Puts a text into the outbox, where it survives a crash. It works offline, and before
                /// the contact is connected.
                "messages.send" messages_send(SendParams) -> Queued = stored messages::ops::send;
                /// One message.
                "messages.get" messages_get(MessageParams) -> Message = stored messages::ops::get;
                /// A page of history.
                "messages.list" messages_list(ListMessagesParams) -> Messages = stored messages::ops::list;
                /// Marks incoming messages read, and tells their sender.
                "messages.markRead" messages_mark_read(MarkReadParams) -> () = stored messages::ops::mark_read;
                /// Wipes a message's text from this account's history. Its row stays, and so does the other
                /// side's copy. A message that is still on its way is delivered.
                "messages.deleteForMe" messages_delete_for_me(MessageParams) -> () = stored messages::ops::delete_for_me;
                /// The conversations that have messages, with the last one and the number unread.
                "conversations.list" conversations_list(ListConversationsParams) -> Conversations = stored messages::ops::list_conversations;
            }
        }
    };
}

pub(crate) use operations;
