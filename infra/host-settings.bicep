// Settings that override host.json in Azure alone, so that local runs stay immediate and keep their logs.

var host = loadJsonContent('../host.json')
var eventHubs = 'AzureFunctionsJobHost__extensions__eventHubs__'

// Through `json`, since a project's host.json may lack any of these.
var hubOptions = json(string(host)).?extensions.?eventHubs ?? {}
var logLevels = json(string(host)).?logging.?logLevel ?? {}

func batchSize(given object) int => int(given[?'${eventHubs}maxEventBatchSize'] ?? hubOptions.?maxEventBatchSize ?? 100)

func batching(waitSeconds int, size int) object =>
  waitSeconds == 0
    ? {}
    : {
        '${eventHubs}minEventBatchSize': string(size)
        '${eventHubs}maxWaitTime': '00:00:${padLeft(waitSeconds, 2, '0')}'
        TIDEMARK_MAX_WAIT_SECONDS: string(waitSeconds)
      }

// The scaler takes all after the checkpoint for backlog: in each partition one batch that runs, and one that fills.
func scaling(partitions int, size int) object => {
  '${eventHubs}targetUnprocessedEventThreshold': string(max(
    partitions * size * 5 / 2,
    int(hubOptions.?targetUnprocessedEventThreshold ?? 0)
  ))
}

// The host logs two lines for each invocation. The alerts need the timer's own, so host.json must exempt those.
func logging(given object) object =>
  contains(logLevels, 'Function.tidemark_tick.User') && !contains(['true', '1'], toLower(given.?TIDEMARK_LOG_BATCHES ?? ''))
    ? { AzureFunctionsJobHost__logging__logLevel__Function: 'Warning' }
    : {}

@export()
func hostSettings(waitSeconds int, partitions int, given object) object => {
  ...batching(waitSeconds, batchSize(given))
  ...scaling(partitions, batchSize(given))
  ...logging(given)
}
