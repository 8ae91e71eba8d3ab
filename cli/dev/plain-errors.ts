/** How the compiler prints the types of shared/query/mistakes.ts: the sentence, and perhaps the names that would do. */
const REFUSED = /\b(?:Refused(?:Field|Aggregate)?|Hint)<"((?:\\.|[^"\\])*)"(?:, ("[^<>]*")>)?/;

/** The sentence that the builder's types have put in a compiler's message, without the names of types around it. */
export function sentenceIn(message: string): string | undefined {
  const [, quoted, choices] = REFUSED.exec(message.split('\n')[0]) ?? [];
  if (quoted === undefined) return undefined;
  const sentence = quoted.replace(/\\(["\\])/g, '$1').replace(/\. Use one of$/, '');
  return choices ? `${sentence}. Use one of: ${choices.replaceAll(' | ', ', ')}.` : `${sentence}.`;
}
