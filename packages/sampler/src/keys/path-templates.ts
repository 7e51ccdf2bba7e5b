import { ID, stripIds } from './strip-ids.ts';

const MAX_SEGMENTS = 32;
const MAX_POSITIONS = 5000;
const MAX_WORDS = 100;
/** A position holds ids once this many of its words have come only once, in more than half of its requests. */
const MAX_SINGLE_USES = 16;
/** Such as `red-shoes`. It could as well be `reset-password`, and only its coming again can tell. */
const LIKE_A_SLUG = /[a-z}][-_+][a-z{]|%/i;
const USES_BEFORE_TRUST = 10;
/** More of them in one position are a catalogue, however often each comes. */
const MAX_FIXED_LIKE_SLUGS = 8;

/** A place in the tree of paths, with the words that have been seen to follow it. */
class Position {
  readonly words = new Map<string, Position>();
  /** What follows an id. */
  afterId: Position | undefined;
  holdsIds = false;
  /** The requests that have come to this place, and those that went on from it. */
  uses = 0;
  continued = 0;
  singleUseWords = 0;
  wordsLikeSlugs = 0;
  /** Whether the word that leads here appears in templates. */
  isTrusted = false;
  /** The template of the paths that end here, once one has. */
  template: string | undefined;

  after(word: string): Position | undefined {
    const next = this.words.get(word);
    return next?.isTrusted ? next : this.afterId;
  }
}

const segmentsOf = (path: string): string[] => stripIds(path).split('/', MAX_SEGMENTS);

/**
 * Finds templates for paths that no framework has named. Numbers and the like give themselves away. Words such as user
 * names and slugs show only in that most requests bring a new one.
 */
export class PathTemplates {
  private readonly root = new Position();
  private readonly withholdsSlugs: boolean;
  private positions = 0;

  /** With `withholdsSlugs`, a word that looks like a slug stays out of templates until it has proved to be fixed. */
  constructor(withholdsSlugs: boolean) {
    this.withholdsSlugs = withholdsSlugs;
  }

  /** The template that a path like this one has had before. */
  predict(path: string): string | undefined {
    if (this.positions === 0) return undefined;
    let position: Position | undefined = this.root;
    for (const word of segmentsOf(path)) position = position?.after(word);
    return position?.template;
  }

  /** Counts one request, and returns its path's template. */
  learn(path: string): string {
    let position = this.root;
    const parts: string[] = [];
    for (const word of segmentsOf(path)) {
      const next = word === ID ? undefined : this.count(position, word);
      parts.push(next?.isTrusted ? word : ID);
      if (!next?.isTrusted) position.afterId ??= this.newPosition();
      position = position.after(word) as Position;
    }
    position.template ??= parts.join('/');
    return position.template;
  }

  private count(position: Position, word: string): Position | undefined {
    const { words } = position;
    if (position.holdsIds) return words.get(word);
    if (!words.has(word) && this.positions < MAX_POSITIONS) words.set(word, this.newPosition());
    const next = words.get(word);
    if (next === undefined) return undefined;
    position.continued++;
    if (next.uses === 0 && LIKE_A_SLUG.test(word)) position.wordsLikeSlugs++;
    if (++next.uses <= 2) position.singleUseWords += next.uses === 1 ? 1 : -1;

    const { singleUseWords, continued } = position;
    if (words.size > MAX_WORDS || (singleUseWords >= MAX_SINGLE_USES && singleUseWords * 2 > continued)) {
      position.holdsIds = true;
      for (const [seen, { isTrusted, uses }] of words) if (!isTrusted || uses === 1) words.delete(seen);
      return words.get(word);
    }
    const hasProvedFixed =
      next.uses >= USES_BEFORE_TRUST &&
      singleUseWords * USES_BEFORE_TRUST < continued &&
      position.wordsLikeSlugs <= MAX_FIXED_LIKE_SLUGS;
    next.isTrusted ||= hasProvedFixed || !(this.withholdsSlugs && LIKE_A_SLUG.test(word));
    return next;
  }

  private newPosition(): Position {
    this.positions++;
    return new Position();
  }
}
