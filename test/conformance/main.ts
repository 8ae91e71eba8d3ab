import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { caseFiles, checkCase } from './check.js';

const [given] = process.argv.slice(2);
const own = ['cases', 'sql-cases'].map((name) => fileURLToPath(new URL(name, import.meta.url)));
const folders = given ? [resolve(process.env.INIT_CWD ?? '.', given)] : own;
const files = folders.flatMap((folder) => caseFiles(folder).map((file) => [folder, file]));
if (files.length === 0) console.log(`${folders[0]} holds no case: no file there ends in .json.`);

let failed = 0;
for (const [folder, file] of files) {
  const differences = await checkCase(folder, file).catch((error) => [String(error)]);
  console.log(`${differences.length === 0 ? 'ok  ' : 'FAIL'} ${file}`);
  for (const difference of differences) console.log(`     ${difference}`);
  if (differences.length > 0) failed++;
}
console.log(`${files.length - failed} passed, ${failed} failed`);
process.exitCode = failed > 0 || files.length === 0 ? 1 : 0;
