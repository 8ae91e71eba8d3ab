import type { Environment } from '../ports/environment.js';
import { messageOf } from '../ports/errors.js';

const HIDDEN = '***';

/** Each matches a secret by what stands before it. */
const SECRETS = [
  /(?<=\b(?:AccountKey|SharedAccessKey|Password|Pwd|client_?secret)=)[^;\s"']+/gi,
  /(?<=\bSharedAccessSignature=)(?:SharedAccessSignature )?[^;\s"']+/gi,
  /(?<=(?:[?&]|%26)(?:sig|code|key|api[-_]?key|token|access_token)(?:=|%3d))[^&;\s"']+/gi,
  /(?<=\bBearer )[\w.~+/=-]{16,}/g,
  /(?<=\bSharedKey(?:Lite)? \w{1,64}:)[\w+/=]+/g,
  /(?<=:\/\/[^\s/:@]{0,128}:)[^\s/]+(?=@)/g,
];

/** Settings whose whole value is secret. A webhook's URL is its key. */
const SECRET_SETTING = /(?:secret|password|token|key|url)$/i;

/** Shorter values, such as "true", would blot out ordinary words. */
const MIN_SECRET_LENGTH = 8;

/** Hides keys, signatures, tokens and passwords, and the settings' own secrets wherever they stand. */
export function stripSecrets(text: string, environment: Environment): string {
  const known = Object.entries(environment.settings)
    .flatMap(([name, value = '']) => [
      SECRET_SETTING.test(name) ? value : '',
      ...SECRETS.flatMap((pattern) => value.match(pattern) ?? []),
    ])
    .filter((secret) => secret.length >= MIN_SECRET_LENGTH)
    .sort((a, b) => b.length - a.length);
  return [...known, ...SECRETS].reduce<string>((rest, secret) => rest.replaceAll(secret, HIDDEN), text);
}

export async function hidingSecrets(environment: Environment, work: () => Promise<void>): Promise<void> {
  try {
    await work();
  } catch (error) {
    throw withoutSecrets(error, environment);
  }
}

/** A copy that is safe to log. It leaves out causes and other fields, where the SDKs keep whole requests. */
export function withoutSecrets(error: unknown, environment: Environment): Error {
  const safe = new Error(stripSecrets(messageOf(error), environment));
  if (error instanceof Error) {
    safe.name = error.name;
    safe.stack = error.stack && stripSecrets(error.stack, environment);
  }
  return safe;
}
