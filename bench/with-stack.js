import { fork } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, relative } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { provision } from '../dist/cli/stack/provision.js';
import { SERVICES, startServices } from '../dist/cli/stack/stack.js';
import { resourcesOf } from '../dist/shared/host/engines.js';
import { benchQuery } from './workload.js';

const TIME_LIMIT_MS = 120_000;
const path = (name) => fileURLToPath(new URL(name, import.meta.url));

/** New services in this process, with a hub of one partition, and the app under the runner with our host.json. */
export async function withStack(work) {
  const stack = await startServices(SERVICES);
  await provision(stack, resourcesOf([benchQuery()]), 1);
  const folder = mkdtempSync(join(tmpdir(), 'tidemark-bench-'));
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ main: relative(folder, path('app/contenders.js')) }));
  copyFileSync(path('../host.json'), join(folder, 'host.json'));
  const reports = [];
  let runner;
  const launch = (settings, execArgv = []) => {
    const env = { ...process.env, ...stack.settings, MODE: 'update', ...settings };
    runner = fork(path('../dist/cli/runner/main.js'), {
      cwd: folder,
      env,
      execArgv,
      stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
    });
    runner.on('message', (report) => reports.push(report));
    return runner;
  };
  const reached = async (position) => {
    for (const limitMs = Date.now() + TIME_LIMIT_MS; Date.now() < limitMs; await sleep(20)) {
      const report = reports.find((each) => each.position >= position && each.rowsWritten > 0);
      if (report) return report;
    }
    throw new Error(`The app did not reach event ${position}.`);
  };
  try {
    return await work({ stack, hub: stack.hubs.get('bench'), launch, reports, reached });
  } finally {
    if (runner?.kill('SIGKILL')) await once(runner, 'exit');
    await stack.stop();
    rmSync(folder, { recursive: true });
  }
}
