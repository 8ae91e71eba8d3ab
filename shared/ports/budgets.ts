/**
 * The sizes at which work is cut into pieces. They set speed and memory, and no result may depend on them. The
 * simulation shrinks them so that small inputs cross each one, so read them where they are used and keep no copy.
 */
export const BUDGETS = {
  /** The rows in one block of a snapshot, which is encoded a block at a time so that it needs no copy of the state. */
  snapshotBlockRows: 16_384,
  /** A state smaller than this counts as this large, so that it is not snapshotted every few batches. */
  leastSnapshotBytes: 2 ** 20,
  /** The outdated entries that a queue of due keys may hold, beyond one for each key, before it is rebuilt. */
  spareDueEntries: 1000,
  /** The rows that a pane's collector takes through each stage together. */
  foldRows: 256,
  /** The keys of several fields whose JSON an operator remembers. */
  recentKeys: 16_384,
  /** The values in one run of a sorted list, such as of a shard's panes or a key's sessions. */
  sortedRun: 256,
  /** A join keeps its rows in pages of at least this many, and leaves this many slots empty before it moves them together. */
  joinPageRows: 1024,
  spareSlots: 65_536,
  /** The timers that are stored with their key's state. More are stored one by one. */
  entryTimers: 8,
  /** The distinct values of a group that are kept in a list, and not yet in a set. */
  listedValues: 32,
  /** The distinct values in an average pane from which a sliding window's count is kept up, and not made anew. */
  talliedValues: 32,
  /** A histogram of more buckets is searched by pages of this many. */
  pageBuckets: 512,
  /** The rows of a long frame, or of a group of changing rows, that are folded together and remembered so. */
  bunchRows: 64,
  /** A column of more objects than this is stored a field at a time. */
  unsplitRows: 16,
  /** A snapshot's small blocks are deflated together, up to about this much. */
  deflateBytes: 256 * 1024,

  /** The rows, and the timer firings, after which an Apply leaves the rest of the watermark's move to the next. */
  turnRows: 10_000,
  /** Past this much, segments wait for the next Apply. */
  turnBytes: 64 * 2 ** 20,
  /** Log applies a shard itself, whatever the trigger interval, rather than let this much pile up for it. */
  backlogBytes: 64 * 2 ** 20,
  /** Blocks take several times the memory of their encoding, so a longer queue of segments keeps only that. */
  unencodedSegments: 64,
  /** The events that all partitions together may be read past the point where they would be in step. */
  stepEvents: 1000,
  /** The pieces by event time that a batch is cut into, when its rows are held to be sorted. */
  batchPieces: 32,
  /** The marks of event time that a log's head gathers before they are written as a page of their own. */
  headMarks: 32,

  /** The events of a file that a direct run applies together, and that a lone aggregate folds before it merges them. */
  directEvents: 1000,
  mergeEvents: 2_000_000,
  /** A direct run whose state is larger than this reads its files ahead, to learn what it can let go. */
  lookAheadEntries: 1_000_000,

  /** About how much of the files' content, and at most how many files, make one batch. */
  fileBatchBytes: 4 * 2 ** 20,
  batchFiles: 100,
  /** A file comes in ranges of this size, so that no connection stays open while its rows are committed. */
  fileRangeBytes: 4 * 2 ** 20,
  /** The most of a file's lines that a scanner is given at once. A longer line is not scanned. */
  scanBytes: 64 * 1024,
  /** The growing files whose place is kept between reads. Any other is decoded again from its start. */
  followedFiles: 2000,
  /** The rows of a Parquet row group that are decoded at a time, and how many of them are given out together. */
  parquetRows: 131_072,
  parquetPieceRows: 1024,
  /** The commits of a catalogue of files that are also stored as one record. */
  spanCommits: 256,
  /** Fewer gone files than this are forgotten only once a day. */
  forgetFiles: 100,

  /** The rows in the first part of a delivery, and in the first after a try that did not finish. Parts then grow. */
  usualPartRows: 1000,
  leastPartRows: 50,
  /** A sink that takes longer than this for a part gets smaller ones. */
  partMs: 5000,

  /** A record of more dead letters than this stays decoded between the calls that list or retry it. */
  longRecordLetters: 1000,
  /** A call that searches or counts dead letters ends its page after this many letters, or records of them. */
  searchedLetters: 20_000,
  searchedRecords: 100,
  /** The records of dead letters, and of marks, that a tick expires in one journal. */
  expiredRecords: 10_000,

  /** A record's body that is larger than this is written as chunks. Table storage's limits cap it too. */
  inlineBytes: Infinity,
  /** The rows, and the bare keys, that one call lists. */
  pageRows: 200,
  pageKeys: 1000,
  /** The result rows that a chart reads before it turns to samples, and that the SQL route reads at a time. */
  seriesRows: 5000,
  sqlPageRows: 5000,

  /** The rows that the SQL sink searches for misfits, and then commits, at a time. */
  sqlSearchRows: 200,
  /** The most events in one request to a hub, and the first wait when the hub is busy. */
  hubRequestEvents: 1000,
  hubWaitMs: 250,
  /** A request that the hub has not answered by then is sent again on a new connection. */
  hubFirstTryMs: 15_000,
};
