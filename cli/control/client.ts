import { messageOf } from '../../shared/ports/errors.js';
import { findDevFile, NO_DEV } from '../dev/dev-file.js';
import { CommandError } from '../errors.js';
import { printable } from '../table.js';

export interface ClientOptions {
  readonly url?: string;
  readonly key?: string;
  readonly json?: boolean;
}

const FUNC_START_URL = 'http://127.0.0.1:7071';
const LOCAL_HOSTS = ['127.0.0.1', 'localhost', '[::1]'];
/** Azure itself ends a request after 230 seconds. */
const TIME_LIMIT_MS = 230_000;

/** Calls the routes of a running app. */
export class Client {
  private readonly base: URL;
  /** Nothing says that the app on the usual port is this folder's, so it is only read. */
  private readonly isGuess: boolean;
  private hasNoted = false;

  constructor(private readonly options: ClientOptions) {
    const dev = options.url === undefined ? findDevFile(process.cwd()) : undefined;
    this.base = baseOf(options.url ?? dev?.url ?? FUNC_START_URL);
    this.isGuess = options.url === undefined && !dev;
    if (options.key && !/^[!-~]+$/.test(options.key)) {
      throw new CommandError('The key holds a space or a character that no key has. Copy it again.');
    }
  }

  /** A command that reads before it changes calls this first, so that it asks nothing of an app that it may not change. */
  checkMayChange(): void {
    if (!this.isGuess) return;
    throw new CommandError(
      `${NO_DEV}, and no address is given, so nothing was changed. Start it here, or give the app's address with ` +
        `--url or TIDEMARK_URL. That of \`func start\` is ${FUNC_START_URL}.`,
    );
  }

  async get<Reply>(
    path: readonly string[],
    parameters: Readonly<Record<string, string | number | undefined>> = {},
  ): Promise<Reply> {
    const given = Object.entries(parameters).flatMap(([name, value]): [string, string][] =>
      value === undefined ? [] : [[name, String(value)]],
    );
    return this.parse<Reply>(await this.text(path, new URLSearchParams(given)));
  }

  async post<Reply>(path: readonly string[], body: object = {}): Promise<Reply> {
    return this.parse<Reply>(await this.text(path, undefined, JSON.stringify(body)));
  }

  /** A body makes it a POST. */
  async text(path: readonly string[], parameters?: URLSearchParams, body?: string): Promise<string> {
    if (path.some((part) => /^\.{0,2}$/.test(part)))
      throw new CommandError('A name or id cannot be empty or only dots.');
    if (body !== undefined) this.checkMayChange();
    const url = new URL(path.map(encodeURIComponent).join('/'), this.base);
    url.search = parameters?.toString() ?? '';
    const { key } = this.options;
    const { status, text } = await fetch(url, {
      method: body === undefined ? 'GET' : 'POST',
      headers: { 'content-type': 'application/json', ...(key ? { 'x-functions-key': key } : {}) },
      body,
      // A redirect would take the key along to wherever it leads.
      redirect: 'manual',
      signal: AbortSignal.timeout(TIME_LIMIT_MS),
    })
      .then(async (response) => ({ status: response.status, text: await response.text() }))
      .catch((error: Error) => {
        throw new CommandError(
          `No app answers at ${url.origin} (${messageOf(error.cause ?? error)}). Start \`tidemark dev\`, or give the ` +
            "app's address with --url or TIDEMARK_URL.",
        );
      });
    if (this.isGuess && !this.hasNoted) console.warn(`note: ${NO_DEV}. This is the app at ${url.origin}.`);
    this.hasNoted = true;
    if (status === 200) return text;
    if (status === 401) {
      const needed = body === undefined ? 'a host key of the app' : "the app's master key";
      throw new CommandError(`${key ? 'The key was refused. ' : ''}This needs ${needed}, in TIDEMARK_KEY or --key.`);
    }
    const { error, healthy } = this.parse<{ error?: { message: string }; healthy?: false }>(text, status);
    if (healthy === false) return text;
    throw new CommandError(printable(error?.message ?? `${url.origin} answered with status ${status}.`));
  }

  private parse<Reply>(text: string, status = 200): Reply {
    try {
      return JSON.parse(text) as Reply;
    } catch {
      throw new CommandError(
        `${this.base.href} answered with status ${status}, and not as a Tidemark app. Check --url, and the log of ` +
          'the app: one that could not start answers like this too.',
      );
    }
  }
}

/** Takes the app's address, the same with its route prefix, or the dashboard's. */
function baseOf(address: string): URL {
  const url = URL.canParse(address) ? new URL(address) : undefined;
  const isSafe = url?.protocol === 'https:' || (url?.protocol === 'http:' && LOCAL_HOSTS.includes(url.hostname));
  if (!url || !isSafe || url.username || url.password) {
    throw new CommandError('Give the address as https://APP.azurewebsites.net. Plain http is for this machine only.');
  }
  const prefix = url.pathname === '/' ? '/api' : url.pathname.replace(/(\/tidemark(\/dashboard)?)?\/*$/, '');
  return new URL(`${url.origin}${prefix}/tidemark/`);
}
