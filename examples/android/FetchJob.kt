package example

import android.app.job.JobParameters
import android.app.job.JobService
import android.content.Context
import hushwire.Client
import hushwire.HushwireException
import kotlinx.coroutines.CoroutineScope
import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.Job
import kotlinx.coroutines.launch
import kotlinx.coroutines.sync.Mutex
import kotlinx.coroutines.sync.withLock

/** The process's one client. Activities, jobs and the push service all share it. */
object Account {
    private val opening = Mutex()
    private var client: Client? = null

    suspend fun get(context: Context): Client =
        opening.withLock { client ?: Client.open(accountFolder(context), key = storeKey()).also { client = it } }
}

/** Fetches what is waiting, and sends what is queued. */
class FetchJob : JobService() {
    private var work: Job? = null

    override fun onStartJob(job: JobParameters): Boolean {
        work =
            CoroutineScope(Dispatchers.Default).launch {
                val again =
                    try {
                        val client = Account.get(applicationContext)
                        client.network.fetch(timeoutMs = 20_000).unsent
                    } catch (error: HushwireException) {
                        error.retryable
                    }
                jobFinished(job, again)
            }
        return true
    }

    override fun onStopJob(job: JobParameters): Boolean {
        work?.cancel()
        return true
    }
}
