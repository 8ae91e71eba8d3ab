import { CsvSplitter } from './csv-splitter.js';
import type { Splitter } from './elements.js';
import { JsonSplitter } from './json-splitter.js';
import { PlainLineSplitter } from './line-splitter.js';
import type { Settings, TextFormat } from './options.js';

export function createSplitter(format: TextFormat, settings: Settings & { readonly live?: boolean }): Splitter {
  if (format === 'json') return new JsonSplitter(settings);
  return format === 'csv' ? new CsvSplitter(settings.shape, settings) : new PlainLineSplitter(settings.maxBytes);
}
