const CONDITIONS = {
  notFound: 'amqp:not-found',
  stolen: 'amqp:link:stolen',
  tooManyReaders: 'amqp:resource-limit-exceeded',
  tooLarge: 'amqp:link:message-size-exceeded',
  busy: 'com.microsoft:server-busy',
  badArgument: 'com.microsoft:argument-error',
  detached: 'amqp:link:detach-forced',
} as const;

/** What the service would answer. The SDKs choose their error type, and whether to retry, by the condition. */
export class Refusal extends Error {
  constructor(
    readonly kind: keyof typeof CONDITIONS,
    message: string,
  ) {
    super(message);
  }
}

/** The SDKs match the first sentence to tell a missing entity from a passing fault. */
export function notFound(entity: string, advice: string): Refusal {
  return new Refusal('notFound', `The messaging entity '${entity}' could not be found. ${advice}`);
}

export function toAmqpError(error: unknown): { condition: string; description: string } {
  return error instanceof Refusal
    ? { condition: CONDITIONS[error.kind], description: error.message }
    : { condition: 'amqp:decode-error', description: String(error) };
}
