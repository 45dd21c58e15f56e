//! Every operation: its documentation, its JSON name, its Rust name, its parameter record, its
//! result, and the function that does it. A new operation is one entry here. `openers` and
//! `children` give objects that have handles, the latter on a client. Each `object` has the methods of a further kind.
//!
//! The word before the function says where it runs: `inline` on the caller's thread, `blocking` on
//! the thread pool, `shared` there too with its object, `stored` in a transaction of the account, and
//! `awaited` wherever the async function itself decides.

/// Hands the table to the macro `$consumer`.
macro_rules! operations {
    ($consumer:ident) => {
        $consumer! {
            library {
                /// The version of the library.
                "library.version" library_version() -> Version = inline library::version;
                /// Its commit, platform, features and dependencies.
                "library.build" library_build() -> BuildInfo = inline library::build;
                /// The limits of this build.
                "library.limits" library_limits() -> Limits = inline library::limits;
                /// What is used where a parameter is left out.
                "library.defaults" library_defaults() -> Defaults = inline library::defaults;
                /// The time as the library has it.
                "library.clock" library_clock() -> LibraryClock = inline library::clock;
                /// Corrects the clock of every client and relay in this process, best before any is opened. From then on it runs
                /// with the system's. Certificates are still judged by the system's own.
                "library.setClock" library_set_clock(SetClockParams) -> LibraryClock = inline library::set_clock;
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

                /// A text for an error that is fit to show to a user.
                "errors.describe" errors_describe(DescribeErrorParams) -> ErrorDescription = inline wording::describe;
                /// Gives `errors.describe` the app's own texts.
                "errors.setTexts" errors_set_texts(ErrorTextsParams) -> () = inline wording::set_texts;

                /// Copies a relay's folder as it is at one moment, beside the running relay. To restore, start one on the copy.
                "relay.backUp" relay_back_up(BackUpRelayParams) -> () = blocking relay::back_up;
                /// Signs a list of relays.
                "relays.signList" relays_sign_list(SignRelayListParams) -> SignedRelayList = inline relays::sign_list;
                /// Fetches or takes a list of relays, and checks it against a pinned key. A forged or expired one is `not_allowed`.
                "relays.readList" relays_read_list(ReadRelayListParams) -> RelayList = awaited relays::read_list;

                /// Reads a contact string, with its facts.
                "contacts.inspect" contacts_inspect(InspectContactParams) -> ContactCard = blocking contacts::ops::inspect;
                /// Puts facts on a contact string.
                "contacts.withFacts" contacts_with_facts(WithFactsParams) -> ContactCard = blocking contacts::ops::with_facts;

                /// For a notification extension: says whether a push is for an account, and what to show. It reads the store
                /// beside a running app, changes nothing there, and leaves the message at the relay.
                "push.inspect" push_inspect(InspectPushParams) -> PushNotice = awaited push::inspecting::inspect;

                /// Reads an xx channel string or share URL.
                "channels.inspect" channels_inspect(InspectChannelParams) -> Channel = inline channels::ops::inspect;
                /// The codename, colour and extension of a channel identity.
                "channels.describeIdentity" channels_describe_identity(DescribeIdentityParams) -> ChannelIdentity = inline channels::identities::describe;

                /// Random bytes from the system, as for a store's key.
                "crypto.generateSecret" crypto_generate_secret(GenerateSecretParams) -> Output = inline crypto::generate_secret;
                /// Makes an RSA key pair in Ixian's format. It takes seconds, and can be cancelled.
                "crypto.generateKeys" crypto_generate_keys(GenerateKeysParams) -> KeyPair = awaited crypto::generate_keys;
                /// Ixian's `generateChildKey`: the RSA-4096 key that follows from a parent and an index. It takes seconds, and can be
                /// cancelled.
                "crypto.deriveChildKey" crypto_derive_child_key(ChildKeyParams) -> KeyPair = awaited crypto::derive_child_key;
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

                /// Checks the signature of a message as an Ixian node does.
                "wallet.verify" wallet_verify(VerifyMessageParams) -> MessageVerdict = blocking wallet::ops::verify;

                /// Reads an Ixian transaction of any version, and checks its signature.
                "transaction.decode" transaction_decode(DecodeTransactionParams) -> DecodedTransaction = blocking transaction::ops::decode;
                /// Reads a transaction for its id alone, which is many times faster.
                "transaction.id" transaction_id(TransactionParams) -> TransactionIdentity = inline transaction::ops::id;
                /// Builds and prices a transaction of version 7, for `wallet.signTransaction`. It refuses what nodes would.
                "transaction.build" transaction_build(BuildTransactionParams) -> DecodedTransaction = blocking transaction::ops::build;

                /// The id of an Ixian name, and that of a record's key.
                "names.id" names_id(NameIdParams) -> NameId = inline names::ops::id;
                /// Encrypts the value of a data record. Anyone who guesses the name and the key can read it.
                "names.encryptValue" names_encrypt_value(NameValueParams) -> NameValue = blocking names::ops::encrypt_value;
                /// The reverse of `names.encryptValue`.
                "names.decryptValue" names_decrypt_value(NameValueParams) -> NameValue = blocking names::ops::decrypt_value;
                /// Reads any of the six name instructions.
                "names.decodeData" names_decode_data(DecodeNameDataParams) -> DecodedNameData = blocking names::ops::decode_data;
                /// Reads the bytes of a name's record.
                "names.decodeRecord" names_decode_record(DecodeNameParams) -> RegisteredName = blocking names::ops::decode_record;
                /// Builds and prices the instruction that registers a name.
                "names.register" names_register(RegisterNameParams) -> NameInstruction = blocking names::ops::register;
                /// Builds and prices the instruction that extends a name's term.
                "names.extend" names_extend(ExtendNameParams) -> NameInstruction = blocking names::ops::extend;

                /// Reads an Ixian block of any version, and computes its checksums.
                "block.decode" block_decode(BlockParams) -> DecodedBlock = blocking block::ops::decode;
                /// Builds a block without signatures, for `wallet.signBlock`.
                "block.build" block_build(BuildBlockParams) -> EncodedBlock = blocking block::ops::build;
                /// Writes a block in another layout, or pruned.
                "block.encode" block_encode(EncodeBlockParams) -> EncodedBlock = blocking block::ops::encode;
                /// Keeps of a block's signatures only their number and their difficulty, and of its transactions what its checksum needs.
                "block.compact" block_compact(ChainBlockParams) -> EncodedBlock = blocking block::ops::compact;
                /// Checks and counts a block's signatures.
                "block.verify" block_verify(ChainBlockParams) -> BlockVerdict = blocking block::ops::verify;
                /// Adds to a block the valid signatures of another copy.
                "block.merge" block_merge(MergeBlocksParams) -> MergedBlock = blocking block::ops::merge;
                /// Whether two blocks are equal, as Ixian means it.
                "block.compare" block_compare(CompareBlocksParams) -> BlockComparison = blocking block::ops::compare;
                /// Makes a proof that transactions are in a block.
                "block.prove" block_prove(ProveInclusionParams) -> InclusionProof = blocking block::ops::prove;
                /// Checks such a proof against a block's header.
                "block.checkProof" block_check_proof(CheckInclusionParams) -> InclusionVerdict = blocking block::ops::check_proof;
                /// Converts between a difficulty for signers and its bits.
                "block.signerBits" block_signer_bits(SignerBitsParams) -> SignerBits = inline block::ops::signer_bits;
            }
            openers {
                /// Opens an Ixian wallet of version 1, 2, 4 or 5, a viewing wallet, or a backup. The file is not changed.
                "wallet.open" wallet_open(WalletFile) -> Wallet = blocking wallet::ops::open;
                /// Writes a new wallet of version 5, and opens it.
                "wallet.create" wallet_create(CreateWalletParams) -> Wallet = awaited wallet::ops::create;
                /// Names an Ixian node to ask. It does not connect yet.
                "node.open" node_open(OpenNodeParams) -> Node = inline node::ops::open;
                /// Starts a relay in this process.
                "relay.start" relay_start(RelayParams) -> Relay = awaited relay::start;
                /// Creates an account and opens it, with the network stopped. It needs no connection.
                "client.create" client_create(CreateParams) -> Client = awaited identity::ops::create;
                /// Opens an account, with the network stopped. If it is open elsewhere, the answer is `busy`.
                "client.open" client_open(OpenParams) -> Client = awaited identity::ops::open;
                /// Makes a store from a backup and opens it, with the network stopped. `backup.status` has the report. If it fails,
                /// there is no store. Stop the old device first: an account runs in one place at a time.
                "client.restore" client_restore(RestoreParams) -> Client = awaited backup::restoring::restore;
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
                /// What this client is doing in the background.
                "client.tasks" client_tasks() -> RunningTasks = stored tasks::list;
                /// This account's address and contact string.
                "identity.get" identity_get() -> Identity = stored identity::ops::get;
                /// The identities that are stored beside this account's own.
                "identities.list" identities_list() -> Identities = stored identity::extra::list;
                /// Deletes a stored identity for good, with its contacts and messages. While it is open the answer is `busy`.
                "identities.delete" identities_delete(IdentityParams) -> () = stored identity::extra::delete;
                /// This account's nickname and avatar.
                "profile.get" profile_get() -> Profile = stored profile::ops::get;
                /// Sets them, and sends them to every contact, now and when one connects. Rooms get only the nickname.
                "profile.set" profile_set(ProfileParams) -> Profile = stored profile::ops::set;
                /// The account's settings.
                "settings.get" settings_get() -> Settings = stored settings::ops::get;
                /// Changes settings.
                "settings.set" settings_set(SettingsParams) -> Settings = stored settings::ops::set;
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
                "network.fetch" network_fetch(FetchParams) -> Fetched = awaited network::ops::fetch;
                /// Sets the keep-alive and the time-out of links, and dials again.
                "network.configure" network_configure(ConfigureNetworkParams) -> () = stored network::ops::configure;
                /// Where cover traffic stands.
                "cover.get" cover_get() -> Cover = stored network::cover::get;
                /// Turns cover traffic on or off, or changes its pace. It is sent while the network runs.
                "cover.set" cover_set(CoverParams) -> Cover = stored network::cover::set;

                /// Asks someone to be a contact, or asks again while there is no answer. If they have asked
                /// first, this accepts. A contact string with another relay moves a known contact there.
                "contacts.add" contacts_add(AddContactParams) -> Contact = stored contacts::ops::add;
                /// Accepts a request.
                "contacts.accept" contacts_accept(ContactParams) -> Contact = stored contacts::ops::accept;
                /// Forgets a request. Its sender is not told, and can ask again.
                "contacts.decline" contacts_decline(ContactParams) -> () = stored contacts::ops::decline;
                /// Ends any session with an address and drops all that comes from it. It is not told.
                "contacts.block" contacts_block(BlockContactParams) -> Contact = stored contacts::ops::block;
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
                /// A contact's nickname and avatar.
                "contacts.profile" contacts_profile(ContactParams) -> Profile = stored profile::ops::of_contact;
                /// The number that both sides can compare.
                "contacts.safetyNumber" contacts_safety_number(ContactParams) -> SafetyNumber = stored contacts::ops::safety_number;

                /// Puts a text into the outbox, where it survives a crash. It works offline, and before
                /// the contact is connected.
                "messages.send" messages_send(SendParams) -> Queued = stored messages::ops::send;
                /// One message.
                "messages.get" messages_get(MessageParams) -> Message = stored messages::ops::get;
                /// A page of history, oldest first. With no cursor it is the newest page.
                "messages.list" messages_list(ListMessagesParams) -> Messages = stored messages::ops::list;
                /// Marks incoming messages read, and tells a contact unless the setting `readReceipts` is off.
                "messages.markRead" messages_mark_read(MarkReadParams) -> () = stored messages::ops::mark_read;
                /// Wipes a message's text from this account's history. Its row stays, and so does the other
                /// side's copy. A message that is still on its way is delivered.
                "messages.deleteForMe" messages_delete_for_me(MessageParams) -> () = stored messages::ops::delete_for_me;
                /// Deletes a message for everyone. Only its author can, or an admin of the room, group or channel.
                "messages.delete" messages_delete(MessageParams) -> () = stored messages::changes::delete;
                /// Replaces the text of one of this account's messages, for everyone. It needs a hushwire peer.
                "messages.edit" messages_edit(EditParams) -> Message = stored messages::changes::edit;
                /// Puts an emoji on a message, in the place of this account's last.
                "messages.react" messages_react(ReactParams) -> Message = stored messages::changes::react;
                /// Takes this account's emoji off a message. It needs a hushwire peer.
                "messages.unreact" messages_unreact(MessageParams) -> Message = stored messages::changes::unreact;
                /// Reports a message to whoever it came from: a room's bot, or the contact itself. In a group or a
                /// channel it goes to the admins, through the log that all members read.
                "messages.report" messages_report(ReportMessageParams) -> () = stored messages::changes::report;
                /// Tells a message's sender that the app could not use it. Spixi ignores this.
                "messages.sendError" messages_send_error(MessageParams) -> () = stored messages::changes::send_error;
                /// Tells those in a conversation who are online that the user is typing, unless the setting `typing` is off.
                /// Repeat it every few seconds.
                "messages.typing" messages_typing(ConversationParams) -> Passed = stored messages::changes::typing;
                /// Sets how long both sides keep the messages that either writes from now on. It needs a hushwire peer,
                /// or in a group an admin. A channel has no timer.
                "conversations.setTimer" conversations_set_timer(TimerParams) -> () = stored messages::changes::set_timer;
                /// The conversations that have messages, with the last one and the number unread.
                "conversations.list" conversations_list(ListConversationsParams) -> Conversations = stored messages::ops::list_conversations;

                /// Sends a file. Its message is in the timeline at once, and leaves when the relay has all of the file. It
                /// works offline, and goes on after a restart.
                "files.send" files_send(SendFileParams) -> Queued = stored files::sending::send;
                /// Posts a file that is at a relay, or on its way there, in any conversation, its own too. Gives the message's id.
                "files.post" files_post(PostFileParams) -> Queued = stored files::sending::post;
                /// Fetches a file that was offered. One that was fetched or cancelled can be fetched again while its link lasts.
                "files.accept" files_accept(AcceptFileParams) -> Transfer = stored files::ops::accept;
                /// Turns a file down. A contact who is a hushwire peer is told.
                "files.decline" files_decline(TransferParams) -> Transfer = stored files::ops::decline;
                /// Ends a transfer and deletes what is partial. For a file that this account has uploaded, it deletes that
                /// from the relay, even after `file.completed`.
                "files.cancel" files_cancel(TransferParams) -> Transfer = stored files::ops::cancel;
                /// Holds a transfer until `files.resume`, across restarts too.
                "files.pause" files_pause(TransferParams) -> Transfer = stored files::ops::pause;
                /// Lets a paused transfer go on.
                "files.resume" files_resume(TransferParams) -> Transfer = stored files::ops::resume;
                /// Tries a transfer again, from what was done. A source that has changed is uploaded from its start.
                "files.retry" files_retry(RetryFileParams) -> Transfer = stored files::ops::retry;
                /// Takes a transfer that has ended off the list. Its messages and its file stay, and so does an upload.
                "files.remove" files_remove(TransferParams) -> () = stored files::ops::remove;
                /// Changes a transfer's period of progress, or its cap.
                "files.configure" files_configure(ConfigureFileParams) -> Transfer = stored files::ops::configure;
                /// One transfer.
                "files.get" files_get(TransferParams) -> Transfer = stored files::ops::get;
                /// A page of transfers.
                "files.list" files_list(ListFilesParams) -> Transfers = stored files::ops::list;
                /// The status of each part of a transfer.
                "files.parts" files_parts(TransferParams) -> FileParts = stored files::ops::parts;
                /// What can be sent.
                "files.limits" files_limits(FileLimitsParams) -> FileLimits = stored files::sending::limits;

                /// Puts typed bytes into the outbox. They travel like a text, and are in no conversation.
                "payloads.send" payloads_send(SendPayloadParams) -> Queued = stored payloads::ops::send;
                /// A page of the payloads that wait.
                "payloads.list" payloads_list(ListPayloadsParams) -> Payloads = stored payloads::ops::list;
                /// Gives a payload and deletes it. Act on it first if a crash must not lose it.
                "payloads.take" payloads_take(PayloadParams) -> Payload = stored payloads::ops::take;
                /// Sends a message with one of Spixi's codes as it is. Nothing of it is kept here, so a text is in no timeline.
                "payloads.sendSpixi" payloads_send_spixi(SendSpixiParams) -> () = stored payloads::ops::send_spixi;

                /// Names the Ixian node that payments are sent through and confirmed by. It is stored, and is trusted for that.
                "payments.configure" payments_configure(ConfigurePaymentsParams) -> () = stored payments::ops::configure;
                /// Asks a contact for money. It needs no node.
                "payments.request" payments_request(RequestPaymentParams) -> Payment = stored payments::ops::request;
                /// Refuses a contact's request.
                "payments.decline" payments_decline(PaymentParams) -> Payment = stored payments::ops::decline;
                /// Pays a contact's request from this account's wallet, with the least fee that nodes take. A request is signed
                /// for once, so calling again is safe. If the node fails after the signing, the payment stays `sending`,
                /// and is sent again until it is taken.
                "payments.pay" payments_pay(PaymentParams) -> Payment = awaited payments::paying::pay;
                /// The same without a request.
                "payments.send" payments_send(SendPaymentParams) -> Payment = awaited payments::paying::send;
                /// Asks the node now about the payments that are `sending` or `pending`. While the network is started, that
                /// happens by itself.
                "payments.check" payments_check() -> () = awaited payments::watching::check;
                /// One payment.
                "payments.get" payments_get(PaymentParams) -> Payment = stored payments::ops::get;
                /// A page of payments.
                "payments.list" payments_list(ListPaymentsParams) -> Payments = stored payments::ops::list;

                /// Asks a contact to run a mini-app. If the contact has asked for the same, this accepts.
                "apps.request" apps_request(RequestAppParams) -> AppSession = stored apps::ops::request;
                /// Accepts a contact's request.
                "apps.accept" apps_accept(AppParams) -> AppSession = stored apps::ops::accept;
                /// Turns a contact's request down.
                "apps.decline" apps_decline(AppParams) -> AppSession = stored apps::ops::decline;
                /// Ends a session or a request with an error. Spixi ignores this.
                "apps.fail" apps_fail(AppParams) -> AppSession = stored apps::ops::fail;
                /// Ends a session, or takes a request back.
                "apps.end" apps_end(AppParams) -> AppSession = stored apps::ops::end;
                /// The latest session of each app with each contact.
                "apps.list" apps_list(ListAppsParams) -> AppSessions = stored apps::ops::list;
                /// Sends live data, which may be lost. The contact needs an active session, or must listen for the app.
                "apps.sendData" apps_send_data(AppDataParams) -> Passed = awaited apps::ops::send_data;
                /// Asks which protocols a contact speaks. The answer is the event `app.protocols`.
                "apps.askProtocols" apps_ask_protocols(PartnerParams) -> () = stored apps::ops::ask_protocols;
                /// Sends live data, which may be lost, to whatever listens for a protocol.
                "apps.sendProtocolData" apps_send_protocol_data(ProtocolDataParams) -> Passed = awaited apps::ops::send_protocol_data;

                /// Calls a contact.
                "calls.ring" calls_ring(RingParams) -> Call = stored apps::calls::ring;
                /// Answers a contact's call.
                "calls.accept" calls_accept(AcceptCallParams) -> Call = stored apps::calls::accept;
                /// Turns a contact's call down.
                "calls.decline" calls_decline(PartnerParams) -> Call = stored apps::calls::decline;
                /// Ends the call with a contact, or stops ringing.
                "calls.hangUp" calls_hang_up(PartnerParams) -> Call = stored apps::calls::hang_up;
                /// Sends audio, which may be lost. A side that hears none for ten seconds ends the call.
                "calls.sendAudio" calls_send_audio(AudioParams) -> Passed = awaited apps::calls::send_audio;
                /// The latest call with each contact.
                "calls.list" calls_list(ListAppsParams) -> Calls = stored apps::calls::list;

                /// Joins one of Spixi's bot rooms, and fetches its history. **A room is not encrypted**: its bot, its members
                /// and the network see all. For a room that is joined, it asks the bot for its news again.
                "rooms.join" rooms_join(RoomParams) -> Room = stored rooms::ops::join;
                /// Tells the bot and leaves. Called again, it leaves without waiting for the bot. The conversation stays.
                "rooms.leave" rooms_leave(LeaveRoomParams) -> () = stored rooms::ops::leave;
                /// One of the account's rooms.
                "rooms.get" rooms_get(RoomParams) -> Room = stored rooms::ops::get;
                /// The account's rooms.
                "rooms.list" rooms_list(ListRoomsParams) -> Rooms = stored rooms::ops::list;
                /// A page of a room's members, with their keys.
                "rooms.members" rooms_members(ListMembersParams) -> RoomMembers = stored rooms::ops::members;

                /// Creates a group with this account as its admin, and invites contacts. It works offline, and what is
                /// sent next reaches them.
                "groups.create" groups_create(CreateGroupParams) -> Group = stored groups::ops::create;
                /// Accepts an invitation. What was said since this account was added arrives.
                "groups.join" groups_join(GroupParams) -> Group = stored groups::ops::join;
                /// Turns an invitation down. The others see this account leave.
                "groups.decline" groups_decline(GroupParams) -> () = stored groups::ops::decline;
                /// Leaves, after what is queued has been sent. The history stays.
                "groups.leave" groups_leave(LeaveParams) -> () = stored groups::ops::leave;
                /// Adds contacts and invites them. One who is a member already gets new keys and a new invitation, which
                /// is the cure for `lapsed`. Like every change it needs an admin, is queued in order with the messages, and
                /// ends in `group.updated` or `group.error`.
                "groups.add" groups_add(AddMembersParams) -> Group = stored groups::ops::add;
                /// Sends a contact its invitation again, and adds it again if it has declined.
                "groups.resend" groups_resend(GroupMemberParams) -> Group = stored groups::ops::resend;
                /// Removes a member. It keeps its history, and can read nothing that is sent after this.
                "groups.remove" groups_remove(GroupMemberParams) -> Group = stored groups::ops::remove;
                /// Changes a group's name.
                "groups.rename" groups_rename(RenameGroupParams) -> Group = stored groups::ops::rename;
                /// Makes a member an admin, or takes that back.
                "groups.setAdmin" groups_set_admin(SetAdminParams) -> Group = stored groups::ops::set_admin;
                /// One group, with its members.
                "groups.get" groups_get(GroupParams) -> Group = stored groups::ops::get;
                /// The account's groups and invitations.
                "groups.list" groups_list(ListGroupsParams) -> Groups = stored groups::ops::list;

                /// Creates a channel and joins it as its admin. Making the admin key takes seconds, and can be cancelled.
                "channels.create" channels_create(CreateChannelParams) -> Channel = awaited channels::ops::create;
                /// Joins a channel. The history that its relay still holds arrives.
                "channels.join" channels_join(JoinChannelParams) -> Channel = stored channels::ops::join;
                /// Stops reading a channel, once what is queued has been sent. `deleteHistory` drops that too. An admin key
                /// is kept either way, and counts again after `channels.join`.
                "channels.leave" channels_leave(LeaveParams) -> () = stored channels::ops::leave;
                /// One channel, joined or left.
                "channels.get" channels_get(ChannelParams) -> Channel = stored channels::ops::get;
                /// The channels that this account is in, and if asked those that it has left.
                "channels.list" channels_list(ListChannelsParams) -> Channels = stored channels::ops::list;
                /// Raises `message.received` and `channel.custom` again for all that the relay still holds, as it stands now.
                "channels.replay" channels_replay(ChannelParams) -> () = stored channels::ops::replay;
                /// Makes a share URL, which names the relay. A private or secret channel's has a new password each time.
                "channels.share" channels_share(ShareChannelParams) -> ShareLink = stored channels::ops::share;
                /// Sets what this account calls itself in its later messages to a channel.
                "channels.setNickname" channels_set_nickname(NicknameParams) -> Channel = stored channels::ops::set_nickname;
                /// Posts an invitation to a channel, with its password, in another channel.
                "channels.invite" channels_invite(InviteToChannelParams) -> Queued = stored channels::ops::invite;
                /// Posts bytes of the app's own type. They are stored, and are in no timeline.
                "channels.sendCustom" channels_send_custom(SendCustomParams) -> Queued = stored channels::ops::send_custom;
                /// Pins a message. Like the next three it needs the admin key, and ends in `channel.updated`.
                "channels.pin" channels_pin(PinParams) -> () = stored channels::admin::pin;
                /// Takes a pin back.
                "channels.unpin" channels_unpin(UnpinParams) -> () = stored channels::admin::unpin;
                /// Has every reader drop what an identity says from now on. Identities are free, so this is no ban.
                "channels.mute" channels_mute(MuteParams) -> () = stored channels::admin::mute;
                /// Takes a mute back. What was dropped stays dropped.
                "channels.unmute" channels_unmute(UnmuteParams) -> () = stored channels::admin::unmute;
                /// Gives a channel's admin key under a password.
                "channels.exportAdminKey" channels_export_admin_key(ExportAdminKeyParams) -> Exported = awaited channels::admin::export_key;
                /// Takes the admin key of a channel that this account has joined.
                "channels.importAdminKey" channels_import_admin_key(ImportAdminKeyParams) -> Channel = awaited channels::admin::import_key;
                /// The channel identity in use.
                "channels.identity" channels_identity(IdentityScopeParams) -> ChannelIdentity = stored channels::identities::get;
                /// All the channel identities that this account has had.
                "channels.identities" channels_identities() -> ChannelIdentities = stored channels::identities::list;
                /// Makes a channel identity and uses it from now on.
                "channels.createIdentity" channels_create_identity(IdentityScopeParams) -> ChannelIdentity = stored channels::identities::create;
                /// Uses one of this account's channel identities from now on.
                "channels.useIdentity" channels_use_identity(UseIdentityParams) -> ChannelIdentity = stored channels::identities::switch;
                /// Gives a channel identity under a password.
                "channels.exportIdentity" channels_export_identity(ExportIdentityParams) -> Exported = awaited channels::identities::export;
                /// Takes a channel identity and uses it from now on.
                "channels.importIdentity" channels_import_identity(ImportIdentityParams) -> ChannelIdentity = awaited channels::identities::import;

                /// Asks a listener, anonymously and on a link of its own, and waits for the one answer. The two need not be contacts,
                /// and this account's network need not be started. A listener who is offline is waited for.
                "requests.send" requests_send(SendRequestParams) -> RequestAnswer = awaited requests::ops::send;
                /// Answers a request, once. An answer that is over the asker's cap is `too_large`, and a smaller one can follow.
                "requests.respond" requests_respond(RespondParams) -> () = awaited requests::ops::respond;

                /// Sends a message, in order, and returns once the other end has it.
                "connections.send" connections_send(ConnectionSendParams) -> () = awaited connections::ops::send;
                /// Closes a connection from either end, after what was sent. Both ends get `connection.closed`.
                "connections.close" connections_close(ConnectionParams) -> () = inline connections::ops::close;
                /// The open connections.
                "connections.list" connections_list() -> Connections = inline connections::ops::list;

                /// Sends a REST-like request and waits for the response. An unknown route is the error `not_found`; the service's
                /// own errors come in the response.
                "rest.request" rest_request(RestRequestParams) -> RestResponse = awaited rest::ops::request;
                /// Answers a REST-like request, once.
                "rest.respond" rest_respond(RestRespondParams) -> () = awaited rest::ops::respond;

                /// Takes a username in a relay's directory. One that is taken is `already_exists`, and taking one's own is harmless.
                "directory.register" directory_register(RegisterParams) -> Registration = awaited directory::ops::register;
                /// This account's username and confirmed facts.
                "directory.get" directory_get() -> Registration = stored directory::ops::get;
                /// Has a code sent to an email address or a phone number.
                "directory.addFact" directory_add_fact(FactParams) -> Confirmation = awaited directory::ops::add_fact;
                /// Gives the code, and so makes the fact findable. A wrong one is `wrong_password`, and there are five tries.
                "directory.confirmFact" directory_confirm_fact(ConfirmFactParams) -> Registration = awaited directory::ops::confirm_fact;
                /// Removes an email address or a phone number. Removing one that this account does not have is harmless.
                "directory.removeFact" directory_remove_fact(FactParams) -> Registration = awaited directory::ops::remove_fact;
                /// Takes this account out of the directory with all its facts. Its username is free again.
                "directory.delete" directory_delete(DeleteRegistrationParams) -> () = awaited directory::ops::delete;
                /// The usernames and contact strings of addresses. The directory is not told who asks.
                "directory.lookUp" directory_look_up(LookUpParams) -> DirectoryEntries = awaited directory::ops::look_up;
                /// The accounts that have any of some facts. The directory is not told who asks.
                "directory.search" directory_search(SearchParams) -> DirectoryEntries = awaited directory::ops::search;

                /// Gives the relay a push token, in the place of any earlier one, and returns once it has it.
                "push.register" push_register(RegisterPushParams) -> () = awaited push::ops::register;
                /// Takes one token back, and returns once the relay has dropped it. Leaving a conversation does this by itself.
                "push.withdraw" push_withdraw(WithdrawPushParams) -> () = awaited push::ops::withdraw;
                /// The tokens that relays have.
                "push.list" push_list() -> PushRegistrations = stored push::ops::list;

                /// Makes a backup.
                "backup.export" backup_export(ExportBackupParams) -> Backup = awaited backup::ops::export;
                /// Starts automatic backups, or changes their passphrase. `backup.updated` comes now, each time the account is opened,
                /// and whenever what a backup holds has changed. They hold no history.
                "backup.start" backup_start(StartBackupParams) -> BackupStatus = stored backup::ops::start;
                /// Stops automatic backups, and erases their key.
                "backup.stop" backup_stop() -> BackupStatus = stored backup::ops::stop;
                /// Sets the app's own part of every backup.
                "backup.setJson" backup_set_json(BackupJsonParams) -> () = stored backup::ops::set_json;
                /// Whether automatic backups run, the app's JSON, and the report of a restore.
                "backup.status" backup_status() -> BackupStatus = stored backup::ops::status;
            }
            children {
                /// Raises `payload.received` for payloads by their sender and type, and first for one page of those that wait.
                "payloads.listen" payloads_listen(ListenPayloadsParams) -> Listener = stored payloads::ops::listen;
                /// Raises `app.data` for an app's data from any contact, even with no session. QuIXI sends it so.
                "apps.listen" apps_listen(ListenAppParams) -> Listener = stored apps::ops::listen;
                /// Raises `app.protocolData` for a protocol, and names it to contacts who ask.
                "apps.listenProtocol" apps_listen_protocol(ListenProtocolParams) -> Listener = stored apps::ops::listen_protocol;
                /// Raises `channel.custom` for one custom type in all channels. `messages.list` has those that came before.
                "channels.listen" channels_listen(ListenChannelsParams) -> Listener = stored channels::ops::listen;
                /// Opens xx's padded cipher, for the rows of an app's own database.
                "channels.openCipher" channels_open_cipher(OpenCipherParams) -> Cipher = stored channels::cipher::open;
                /// Raises `request.received` for single-use requests with a tag. While anything is listened for, anyone who has this
                /// account's contact string can tell whether it is online.
                "requests.listen" requests_listen(ListenRequestsParams) -> Listener = stored requests::ops::listen;
                /// Takes connections, each with `connection.opened`. Closing the listener leaves those that are open.
                "connections.listen" connections_listen(ListenConnectionsParams) -> Listener = stored connections::ops::listen;
                /// Connects to an account that listens, on a link of its own. It leaves nothing in either contact list.
                "connections.open" connections_open(OpenConnectionParams) -> Connection = awaited connections::ops::open;
                /// Raises `rest.received` for one method and URI, over single-use requests and over connections, but for those
                /// that this account has opened anonymously.
                "rest.route" rest_route(RouteParams) -> Listener = stored rest::ops::route;
                /// Makes a further identity and opens it: a client of its own, with its own mailbox, that starts with this one's proxy.
                "identities.create" identities_create(CreateIdentityParams) -> Client = awaited identity::extra::create;
                /// Opens a stored identity, with the network stopped. It is started, suspended and closed apart from this client.
                "identities.open" identities_open(OpenIdentityParams) -> Client = awaited identity::extra::open;
                /// This account's key as an Ixian wallet, to export or to sign with. It stays open when the client closes.
                "identity.openWallet" identity_open_wallet(AccountWalletParams) -> Wallet = stored identity::ops::open_wallet;
            }
            object cipher: Cipher {
                /// Pads a row to the block size and encrypts it.
                "cipher.encrypt" cipher_encrypt(RowParams) -> CipherOutput = inline channels::cipher::encrypt;
                /// Decrypts a row.
                "cipher.decrypt" cipher_decrypt(RowParams) -> CipherOutput = inline channels::cipher::decrypt;
            }
            object wallet: Wallet {
                /// One of the wallet's addresses by its place.
                "wallet.deriveAddress" wallet_derive_address(WalletAddressParams) -> WalletAddress = shared wallet::ops::derive_address;
                /// Gives the wallet as a backup, and writes it if asked to. It has version 5, unless it is an older one with
                /// derived addresses, which version 5 would lose.
                "wallet.export" wallet_export(ExportWalletParams) -> WalletBackup = shared wallet::ops::export;
                /// Signs a message as an Ixian node does.
                "wallet.sign" wallet_sign(SignMessageParams) -> MessageSignature = shared wallet::ops::sign;
                /// Signs a transaction of version 7 whose sender it is. Look at one from elsewhere with `transaction.decode` first.
                "wallet.signTransaction" wallet_sign_transaction(TransactionParams) -> DecodedTransaction = shared transaction::ops::sign;
                /// Builds, signs and prices an instruction that changes a name's records, capacity, recovery key or subnames.
                "wallet.changeName" wallet_change_name(ChangeNameParams) -> NameInstruction = shared names::ops::change;
                /// Adds its signature to a block.
                "wallet.signBlock" wallet_sign_block(SignBlockParams) -> EncodedBlock = shared block::ops::sign;
                /// The child key of `crypto.deriveChildKey` for the wallet's own key. It takes seconds, and can be cancelled.
                "wallet.deriveChildKey" wallet_derive_child_key(ChildWalletParams) -> KeyPair = awaited crypto::derive_wallet_child_key;
            }
            object node: Node {
                /// The height of the node's chain.
                "node.blockHeight" node_block_height() -> BlockHeight = awaited node::ops::block_height;
                /// The balance of one address.
                "node.getBalance" node_get_balance(BalanceParams) -> Balance = awaited node::ops::get_balance;
                /// A transaction, checked against its id. The node's word is taken for whether it is applied.
                "node.getTransaction" node_get_transaction(TransactionIdParams) -> DecodedTransaction = awaited node::ops::get_transaction;
                /// Ixian's `tx`, `txa` and `txu`.
                "node.listTransactions" node_list_transactions(ListTransactionsParams) -> NodeTransactions = awaited node::ops::list_transactions;
                /// Has the node build a transaction. It is not sent.
                "node.createRawTransaction" node_create_raw_transaction(CreateRawTransactionParams) -> DecodedTransaction = awaited node::ops::create_raw_transaction;
                /// Sends a signed transaction. After any failure it is safe to send the same bytes again: they cannot pay twice.
                "node.sendRawTransaction" node_send_raw_transaction(SendTransactionParams) -> SentTransaction = awaited node::ops::send_raw_transaction;
                /// Has the node load a wallet from its own disk.
                "node.loadWallet" node_load_wallet(LoadWalletParams) -> LoadedWallet = awaited node::ops::load_wallet;
                /// A name's record, with its data records.
                "node.getRegName" node_get_reg_name(GetNameParams) -> RegisteredName = awaited node::ops::get_reg_name;
                /// As `names.decodeData`, but by the node, which may know newer instructions.
                "node.decodeNameData" node_decode_name_data(DecodeNameDataParams) -> DecodedNameData = awaited node::ops::decode_name_data;
                /// As `wallet.verify`, but by the node.
                "node.verify" node_verify(VerifyMessageParams) -> MessageVerdict = awaited node::ops::verify;
                /// A block, for `block.decode`.
                "node.getBlock" node_get_block(GetBlockParams) -> EncodedBlock = awaited node::ops::get_block;
                /// Any other method of the node, such as `status`. Its refusal is a result here, and its network is not checked.
                "node.ask" node_ask(AskNodeParams) -> NodeReply = awaited node::ops::ask;
            }
        }
    };
}

pub(crate) use operations;
