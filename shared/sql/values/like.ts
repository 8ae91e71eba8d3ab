import { quoted } from '../syntax/refusal.js';

/** Matches the pieces between the `%` signs from left to right, so that no pattern takes exponential time. */
export function likeMatcher(pattern: string, escape: string): (text: string) => boolean {
  const pieces = [''];
  const characters = [...pattern];
  for (let at = 0; at < characters.length; at++) {
    const isEscaped = characters[at] === escape;
    const character = characters[isEscaped ? ++at : at];
    if (isEscaped && character !== '%' && character !== '_' && character !== escape) {
      throw new Error(`In the pattern ${quoted(pattern)}, ${escape} can stand only before %, _ or itself.`);
    }
    if (character === '%' && !isEscaped) pieces.push('');
    else
      pieces[pieces.length - 1] +=
        character === '_' && !isEscaped ? '[^]' : `\\u{${character.codePointAt(0)!.toString(16)}}`;
  }
  const last = pieces.length - 1;
  const finders = pieces.map((piece, at) => new RegExp(piece + (at === last ? '$' : ''), at === 0 ? 'uy' : 'ug'));
  return (text) => {
    let from = 0;
    for (const finder of finders) {
      finder.lastIndex = from;
      if (!finder.test(text)) return false;
      from = finder.lastIndex;
    }
    return true;
  };
}
