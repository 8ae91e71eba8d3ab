import type { Wrapping } from '../ports/reader.js';
import { asTriggerGives, deviceIdOf, systemPropertiesOf, unlessEmpty, type Properties } from './properties.js';
import { isRecord } from './shape.js';
import { timeReader } from './timestamp.js';

/** Capture writes `12/9/2022 4:51:25 PM`, and IoT Hub ISO 8601. */
const readTime = timeReader({ format: ['iso', 'M/d/yyyy h:mm:ss a', 'M/d/yyyy H:mm:ss'], unit: 'milliseconds' });

/** The event that Event Hubs Capture or IoT Hub's routing stored, so that a backfill sees what the live query saw. */
export function archivedEvent(envelope: Properties): Wrapping['archived'] {
  const { EnqueuedTimeUtc, SystemProperties, Properties } = envelope;
  if (EnqueuedTimeUtc === undefined || !isRecord(SystemProperties)) return undefined;
  // Only this one has the milliseconds.
  const exact = SystemProperties['x-opt-enqueued-time'];
  const time = readTime(typeof exact === 'number' ? exact : EnqueuedTimeUtc);
  if (typeof time === 'string') return undefined;
  const systemProperties = systemPropertiesOf(asTriggerGives(SystemProperties) as Properties);
  return {
    enqueuedMs: time.getTime(),
    properties: isRecord(Properties) ? unlessEmpty(asTriggerGives(Properties) as Properties) : undefined,
    systemProperties,
    deviceId: deviceIdOf(systemProperties),
  };
}
