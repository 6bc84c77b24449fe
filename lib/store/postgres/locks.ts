/** Advisory locks belong to the database, so the schema is part of their name. `name` is an SQL expression. */
export const lockId = (name: string): string => `hashtextextended(current_schema() || ' oai-relay ' || ${name}, 0)`

export const WRITER_LOCK = lockId("'writer'")
const CLOCK_LOCK = lockId("'clock'")

// The latest time that was given out, as a stamp or by `now`, is kept in a sequence. Other connections see a sequence
// change before its transaction commits. Time continues from there if the server's clock steps back.
const LAST_TIME = "coalesce(pg_sequence_last_value('oai_relay_time'), 0)"
const SERVER_TIME = 'floor(extract(epoch FROM clock_timestamp()))::bigint'
const ADVANCE_TIME = `setval('oai_relay_time', greatest(${SERVER_TIME}, ${LAST_TIME}))`

/** Takes the writer lock, and then selects the transaction's time. More columns may be appended. */
export const LOCK_FOR_WRITING = `SELECT pg_advisory_xact_lock(${WRITER_LOCK}); SELECT ${ADVANCE_TIME}`

/**
 * While a writer holds the lock, the answer is the last time, which its stamp cannot precede. Otherwise the time
 * advances, at most once a second. The clock lock keeps two readers from setting it in the wrong order.
 */
export const SELECT_NOW = `SELECT CASE
  WHEN ${SERVER_TIME} <= ${LAST_TIME} THEN ${LAST_TIME}
  WHEN pg_is_in_recovery() OR NOT pg_try_advisory_xact_lock_shared(${WRITER_LOCK}) THEN ${LAST_TIME}
  WHEN current_setting('transaction_read_only')::boolean THEN ${SERVER_TIME}
  WHEN pg_advisory_xact_lock(${CLOCK_LOCK}) IS NOT NULL THEN ${ADVANCE_TIME}
END`
