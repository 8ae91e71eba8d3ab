import { crc32, deflateRawSync } from 'node:zlib';
import avsc from 'avsc';
import snappy from 'snappyjs';

export const SYNC = Buffer.from('0123456789abcdef');
export const long = (value) => avsc.Type.forSchema('long').toBuffer(value);

const bigLong = avsc.types.LongType.__with({
  fromBuffer: (bytes) => bytes.readBigInt64LE(),
  toBuffer: (value) => Buffer.from(BigInt64Array.of(BigInt(value)).buffer),
  fromJSON: BigInt,
  toJSON: Number,
  isValid: (value) => typeof value === 'bigint' || Number.isInteger(value),
  compare: (a, b) => Number(a - b),
});

const typeHook = (schema) => ((schema.type ?? schema) === 'long' ? bigLong : undefined);

const CODECS = {
  null: (bytes) => bytes,
  deflate: deflateRawSync,
  snappy: (bytes) =>
    Buffer.concat([snappy.compress(bytes), Buffer.from(Uint32Array.of(crc32(bytes)).buffer).reverse()]),
  /** A frame with one block that is stored as it is. Parquet's tests have Zstandard that is really compressed. */
  zstandard: (bytes) =>
    Buffer.concat([
      Buffer.from('28b52ffd0058', 'hex'),
      Buffer.from(Uint32Array.of(bytes.length * 8 + 1).buffer, 0, 3),
      bytes,
    ]),
};

export function header(schema, codec = 'null') {
  const metadata = { 'avro.schema': JSON.stringify(schema), 'avro.codec': codec };
  return Buffer.concat([
    Buffer.from('Obj\x01'),
    avsc.Type.forSchema({ type: 'map', values: 'string' }).toBuffer(metadata),
    SYNC,
  ]);
}

export const rawBlock = (count, bytes) => Buffer.concat([long(count), long(bytes.length), bytes, SYNC]);

export function block(schema, records, codec = 'null') {
  const type = avsc.Type.forSchema(schema, { typeHook, wrapUnions: true });
  return rawBlock(records.length, CODECS[codec](Buffer.concat(records.map((record) => type.toBuffer(record)))));
}

export const container = (schema, blocks, codec = 'null') =>
  Buffer.concat([header(schema, codec), ...blocks.map((records) => block(schema, records, codec))]);

export const record = (name, fields) => ({
  type: 'record',
  name,
  fields: Object.entries(fields).map(([name, type]) => ({ name, type })),
});

const properties = (...more) => ({ type: 'map', values: ['long', 'double', 'string', 'bytes', ...more] });

/** The schema of Event Hubs Capture. */
export const CAPTURE = record('Microsoft.ServiceBus.Messaging.EventData', {
  SequenceNumber: 'long',
  Offset: 'string',
  EnqueuedTimeUtc: 'string',
  SystemProperties: properties(),
  Properties: properties('null'),
  Body: ['null', 'bytes'],
});

export const captured = (body, more = {}) => ({
  SequenceNumber: 1,
  Offset: '0',
  EnqueuedTimeUtc: '6/1/2024 4:51:25 PM',
  SystemProperties: {},
  Properties: {},
  Body:
    body === null
      ? null
      : { bytes: Buffer.from(Buffer.isBuffer(body) || typeof body === 'string' ? body : JSON.stringify(body)) },
  ...more,
});
