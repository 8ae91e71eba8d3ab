import { eventHub, numeric, stream, timestamp } from 'tidemark';
import { z } from 'zod';

const Reading = z.object({ time: timestamp(), device: z.string(), temp: numeric() });

/** Every query that starts from this stream shares one trigger, so a further one costs little. */
export const readings = stream(eventHub('telemetry', { schema: Reading, consumerGroup: 'tidemark' }));
