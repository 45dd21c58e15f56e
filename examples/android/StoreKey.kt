package example

import android.content.Context
import android.security.keystore.KeyGenParameterSpec
import android.security.keystore.KeyProperties
import java.security.KeyStore
import javax.crypto.KeyGenerator
import javax.crypto.Mac

private const val ALIAS = "hushwire"

/** The 32 bytes that protect the account: a MAC under a key that never leaves Android's key store. */
@Synchronized
fun storeKey(): ByteArray {
    val key =
        KeyStore.getInstance("AndroidKeyStore").apply { load(null) }.getKey(ALIAS, null)
            ?: KeyGenerator.getInstance(KeyProperties.KEY_ALGORITHM_HMAC_SHA256, "AndroidKeyStore").run {
                init(KeyGenParameterSpec.Builder(ALIAS, KeyProperties.PURPOSE_SIGN).build())
                generateKey()
            }
    return Mac.getInstance("HmacSHA256").apply { init(key) }.doFinal("store key".toByteArray())
}

/** The key is not in backups, so the account must not be either. */
fun accountFolder(context: Context) = "${context.noBackupFilesDir}/hushwire"
