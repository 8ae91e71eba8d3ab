import type { Wrapping } from '../ports/reader.js';
import { asTriggerGives, deviceIdOf, systemPropertiesOf, unlessEmpty, type Properties } from './properties.js';
import { isRecord } from './shape.js';
import { timeReader } from './timestamp.js';

const readIso = timeReader({ unit: 'milliseconds' });
/** Capture writes `12/9/2022 4:51:25 PM`. */
const readAmerican = timeReader({ format: ['M/d/yyyy h:mm:ss a', 'M/d/yyyy H:mm:ss'] });

/** The event that Event Hubs Capture or IoT Hub's routing stored, so that a backfill sees what the live query saw. */
export function archivedEvent(envelope: Properties): Wrapping['archived'] {
  const { EnqueuedTimeUtc, SystemProperties, Properties } = envelope;
  if (EnqueuedTimeUtc === undefined || !isRecord(SystemProperties)) return undefined;
  // Only this one has the milliseconds.
  const exact = SystemProperties['x-opt-enqueued-time'];
  const isAmerican = typeof EnqueuedTimeUtc === 'string' && EnqueuedTimeUtc.includes('/');
  const time = typeof exact === 'number' ? readIso(exact) : (isAmerican ? readAmerican : readIso)(EnqueuedTimeUtc);
  if (typeof time === 'string') return undefined;
  const systemProperties = systemPropertiesOf(asTriggerGives(SystemProperties) as Properties);
  return {
    enqueuedMs: time.getTime(),
    properties: isRecord(Properties) ? unlessEmpty(asTriggerGives(Properties) as Properties) : undefined,
    systemProperties,
    deviceId: deviceIdOf(systemProperties),
  };
}
