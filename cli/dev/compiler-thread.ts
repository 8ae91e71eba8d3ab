// Answers each message with a build of the project. What has not changed is not parsed, checked or written again.
import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve, sep } from 'node:path';
import { parentPort, workerData } from 'node:worker_threads';
import type TypeScript from 'typescript';
import { messageOf } from '../../shared/ports/errors.js';
import { readJsonFile } from '../app/json-file.js';
import { findPackage } from '../optional-packages.js';
import { installStamp, stampOf } from './edits.js';
import { sentenceIn } from './plain-errors.js';

export interface Build {
  readonly outDir?: string;
  readonly errors?: string;
  /** Why the project is not ours to compile. */
  readonly declined?: string;
}

type Compiler = typeof TypeScript;

const { directory, hasColours } = workerData as { directory: string; hasColours: boolean };
const parsed = new Map<string, { readonly stamp: string; readonly file: TypeScript.SourceFile | undefined }>();
const outputs = new Map<string, string>();
let builder: TypeScript.EmitAndSemanticDiagnosticsBuilderProgram | undefined;
/** All but the sources that the last build depended on. */
let setting = '';
let outDir: string | undefined;

parentPort!.on('message', () => {
  try {
    parentPort!.postMessage({ ...build(), outDir } satisfies Build);
  } catch (error) {
    parentPort!.postMessage({ errors: messageOf(error), outDir } satisfies Build);
  }
});

function build(): Build {
  const manifest = readJsonFile(join(directory, 'package.json')) as { main?: string; scripts?: { build?: string } };
  // Another tool, or a step after tsc, would write other files than we do.
  if ((manifest?.scripts?.build ?? 'tsc').trim() !== 'tsc') return { declined: 'its build script is not plain `tsc`' };
  const installed = findPackage('typescript', directory);
  if (!installed) return { declined: 'the project has no `typescript` installed' };
  const ts = createRequire(import.meta.url)(installed) as Compiler;
  if (!ts.createIncrementalCompilerHost) return { declined: 'its version of TypeScript cannot be called from Node' };

  const faults: TypeScript.Diagnostic[] = [];
  const reader = {
    ...ts.sys,
    onUnRecoverableConfigFileDiagnostic: (fault: TypeScript.Diagnostic) => faults.push(fault),
  };
  const config = ts.getParsedCommandLineOfConfigFile(join(directory, 'tsconfig.json'), undefined, reader);
  faults.push(...(config ? ts.getConfigFileParsingDiagnostics(config) : []));
  if (!config || faults.length > 0) return { errors: format(ts, faults) };
  const { noEmit, emitDeclarationOnly } = config.options;
  outDir = config.options.outDir;
  const holdsMain = outDir && resolve(directory, manifest?.main ?? '').startsWith(resolve(outDir) + sep);
  if (noEmit || emitDeclarationOnly || !holdsMain) {
    return { declined: 'tsconfig.json has no outDir to which it writes "main" of package.json' };
  }

  const errors = compile(ts, config);
  return errors.length > 0 ? { errors: format(ts, errors) } : {};
}

function compile(ts: Compiler, config: TypeScript.ParsedCommandLine): readonly TypeScript.Diagnostic[] {
  const { fileNames, options, projectReferences } = config;
  const host = cachingHost(ts, options);
  const now = JSON.stringify([options, stampOf(join(directory, 'package.json')), installStamp(directory)]);
  if (now !== setting) {
    parsed.clear();
    builder = ts.readBuilderProgram(options, host);
    setting = now;
  }
  builder = ts.createEmitAndSemanticDiagnosticsBuilderProgram(fileNames, options, host, builder, [], projectReferences);

  // As in tsc, broken syntax hides the errors that follow from it.
  const syntax = builder.getSyntacticDiagnostics();
  if (syntax.length > 0) return syntax;
  const errors = [
    ...builder.getOptionsDiagnostics(),
    ...builder.getGlobalDiagnostics(),
    ...builder.getSemanticDiagnostics(),
  ];
  if (errors.length > 0) return errors;
  const { diagnostics } = builder.emit(undefined, (path, text) => outputs.set(path, text));
  if (diagnostics.length > 0) return diagnostics;
  // Those of earlier builds too, which a run of tsc on broken code may have replaced.
  for (const [path, text] of outputs) {
    if (!existsSync(path) || readFileSync(path, 'utf8') !== text) host.writeFile(path, text, false);
  }
  return [];
}

function cachingHost(ts: Compiler, options: TypeScript.CompilerOptions): TypeScript.CompilerHost {
  const host = ts.createIncrementalCompilerHost(options);
  return {
    ...host,
    jsDocParsingMode: ts.JSDocParsingMode?.ParseForTypeErrors,
    getSourceFile(path, ...rest) {
      const stamp = stampOf(path);
      if (parsed.get(path)?.stamp !== stamp) parsed.set(path, { stamp, file: host.getSourceFile(path, ...rest) });
      return parsed.get(path)!.file;
    },
  };
}

function format(ts: Compiler, diagnostics: readonly TypeScript.Diagnostic[]): string {
  const place = { getCurrentDirectory: () => directory, getCanonicalFileName: String, getNewLine: () => '\n' };
  const plain = diagnostics.map((each) => {
    const sentence = sentenceIn(ts.flattenDiagnosticMessageText(each.messageText, '\n'));
    return sentence ? { ...each, messageText: sentence, relatedInformation: undefined } : each;
  });
  return (hasColours ? ts.formatDiagnosticsWithColorAndContext : ts.formatDiagnostics)(plain, place).trimEnd();
}
