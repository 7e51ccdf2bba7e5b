const MAX_SCANNED = 16_384;
const MAX_TABLES = 4;

const wordsOf = (text: string): ReadonlySet<string> => new Set(text.split(' '));

const DATA_VERBS = wordsOf('SELECT INSERT UPDATE DELETE MERGE REPLACE UPSERT');
/** A table or a procedure comes straight after these. */
const VERBS_BEFORE_NAME = wordsOf('UPDATE TRUNCATE LOCK COPY CALL EXEC EXECUTE');
const OTHER_VERBS = wordsOf(
  'BEGIN START COMMIT ROLLBACK SAVEPOINT RELEASE END SET RESET SHOW USE EXPLAIN DESCRIBE ANALYZE VACUUM REFRESH ' +
    'CREATE ALTER DROP GRANT REVOKE PREPARE DEALLOCATE DECLARE FETCH CLOSE DISCARD LISTEN UNLISTEN NOTIFY PRAGMA DO',
);
/** In statements with other verbs, the word after `FROM` or `INTO` can be a user's name or a value. */
const VERBS_WITH_TABLES = new Set([...DATA_VERBS, ...VERBS_BEFORE_NAME, 'WITH', 'CREATE', 'ALTER', 'DROP']);
/** These can stand between a keyword and its table. */
const MODIFIERS = wordsOf('ONLY LATERAL IF NOT EXISTS TABLE IGNORE LOW_PRIORITY');
/** These end a list of tables, so that a later comma is not taken to bring another. */
const CLAUSES = wordsOf(
  'WHERE GROUP ORDER HAVING LIMIT OFFSET FETCH FOR WINDOW UNION INTERSECT EXCEPT RETURNING SET VALUES SELECT ' +
    'OUTFILE DUMPFILE STDIN STDOUT',
);

const NAME_PART = /[\p{L}_][\p{L}\p{N}_$]*|"[^"\\]*"|`[^`]*`|\[[\w ]+\]/u.source;
const COMMENT = /--.*|#\s.*|\/\*(?:(?!\/\*)[\s\S])*?(?:\*\/|$)/.source;
/** One that is cut short runs to the end. Numbers and placeholders count too. */
const LITERAL = /'(?:[^'\\]|\\[^'])*(?:'|$)|\$(?<tag>\w*)\$[\s\S]*?(?:\$\k<tag>\$|$)|[$:@\d]\w*|\?/.source;
/** Dialects disagree on where these end: a quote after a backslash, Oracle's q'…', a comment inside a comment. */
const UNSURE = /\/\*|(?:[nN]?[qQ])?'|"(?![^"\\]*")/.source;
const NAME = `(?:${NAME_PART})(?:\\.(?:${NAME_PART}))*`;
const TOKEN = new RegExp(
  `${COMMENT}|(?<literal>${LITERAL})|(?<unsure>${UNSURE})|(?<name>${NAME})|(?<mark>[(),;])`,
  'gu',
);

/** One level of brackets. */
interface Level {
  /** Whether a statement began here. In `EXTRACT(day FROM born)` none did, and `born` is no table. */
  isStatement: boolean;
  isInTableList: boolean;
}

/** Reads a statement's words and brackets one by one, and notes its verb and its tables. */
class StatementReader {
  verb: string | undefined;
  readonly tables = new Set<string>();
  private readonly levels: Level[] = [{ isStatement: true, isInTableList: false }];
  /** The names that `WITH` has given to subqueries. */
  private readonly subqueries = new Set<string>();
  private expects: 'table' | 'subquery' | undefined;
  private previous = '(';

  private get level(): Level {
    return this.levels.at(-1) as Level;
  }

  mark(mark: string): void {
    this.expects = undefined;
    if (mark === '(') this.levels.push({ isStatement: false, isInTableList: false });
    else if (mark === ')' && this.levels.length > 1) this.levels.pop();
    else if (mark === ';') this.level.isInTableList = false;
    else if (mark === ',' && this.level.isInTableList) this.expects = 'table';
    else if (mark === ',' && this.verb === 'WITH' && this.levels.length === 1) this.expects = 'subquery';
    this.previous = mark;
  }

  word(text: string): void {
    const word = text.toUpperCase();
    const { level, previous, expects } = this;
    if (expects !== undefined && (MODIFIERS.has(word) || word === 'RECURSIVE')) return;
    this.previous = word;
    this.expects = undefined;
    if (this.verb === undefined || (this.verb === 'WITH' && this.levels.length === 1 && DATA_VERBS.has(word))) {
      this.verb = word;
    }
    const startsStatement = previous === '(' || previous === ')' || previous === ';';
    if (startsStatement && DATA_VERBS.has(word)) level.isStatement = true;

    if (CLAUSES.has(word)) level.isInTableList = false;
    else if (expects !== undefined) this.addName(text.replace(/["`[\]]/g, ''), expects);
    else if (startsStatement && word === 'WITH') this.expects = 'subquery';
    else if (startsStatement && VERBS_BEFORE_NAME.has(word)) this.expects = 'table';
    else if (word === 'JOIN' || word === 'INTO' || word === 'TABLE') this.expects = 'table';
    else if (word === 'FROM' && level.isStatement && previous !== 'DISTINCT') {
      this.expects = 'table';
      level.isInTableList = true;
    }
  }

  private addName(name: string, role: 'table' | 'subquery'): void {
    if (role === 'subquery') this.subqueries.add(name);
    else if (!this.subqueries.has(name)) this.tables.add(name);
  }
}

/**
 * A statement's verb and first tables, such as `SELECT books authors`. No literal is ever part of it: where it is not
 * sure what is a literal, it stops reading. Undefined for a text that is not SQL.
 */
export function summariseSql(statement: string): string | undefined {
  const reader = new StatementReader();
  for (const token of statement.slice(0, MAX_SCANNED).matchAll(TOKEN)) {
    const { literal, unsure, name, mark = literal && '?' } = token.groups as Record<string, string | undefined>;
    if (unsure !== undefined || reader.tables.size === MAX_TABLES) break;
    if (mark !== undefined) reader.mark(mark);
    else if (name !== undefined) reader.word(name);
    if (reader.verb !== undefined && !VERBS_WITH_TABLES.has(reader.verb)) break;
  }
  const { verb = '', tables } = reader;
  return VERBS_WITH_TABLES.has(verb) || OTHER_VERBS.has(verb) ? [verb, ...tables].join(' ') : undefined;
}
