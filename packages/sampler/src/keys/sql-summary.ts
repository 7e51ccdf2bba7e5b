import { scanSql, type TokenReader } from './sql-scanner.ts';

const MAX_SCANNED = 8192;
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

/** One level of brackets. */
interface Level {
  /** Whether a statement began here. In `EXTRACT(day FROM born)` none did, and `born` is no table. */
  isStatement: boolean;
  isInTableList: boolean;
}

/** Reads a statement's words and brackets one by one, and notes its verb and its tables. */
class StatementReader implements TokenReader {
  isDone = false;
  verb: string | undefined;
  readonly tables = new Set<string>();
  private readonly levels: Level[] = [{ isStatement: true, isInTableList: false }];
  /** The names that `WITH` has given to subqueries. */
  private readonly subqueries = new Set<string>();
  private expects: 'table' | 'subquery' | undefined;
  private previous = '(';
  private readonly text: string;

  constructor(text: string) {
    this.text = text;
  }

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

  name(from: number, to: number, isBare: boolean): void {
    if (!isBare && this.expects === undefined && this.verb !== undefined) {
      this.previous = '';
      return;
    }
    const text = this.text.slice(from, to);
    const word = isBare ? text.toUpperCase() : '';
    const { level, previous, expects } = this;
    if (expects !== undefined && (MODIFIERS.has(word) || word === 'RECURSIVE')) return;
    this.previous = word;
    this.expects = undefined;
    if (this.verb === undefined || (this.verb === 'WITH' && this.levels.length === 1 && DATA_VERBS.has(word))) {
      this.verb = word;
    }
    // The rows of an INSERT can run to megabytes.
    this.isDone = !VERBS_WITH_TABLES.has(this.verb) || (word === 'VALUES' && this.levels.length === 1);
    const startsStatement = previous === '(' || previous === ')' || previous === ';';
    if (startsStatement && DATA_VERBS.has(word)) level.isStatement = true;

    if (CLAUSES.has(word)) level.isInTableList = false;
    else if (expects !== undefined) this.addName(text, expects);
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
    this.isDone ||= this.tables.size === MAX_TABLES;
  }
}

/**
 * A statement's verb and first tables, such as `SELECT books authors`. Schemas are left out, since many systems have
 * one for each customer. Undefined for a text that is not SQL.
 */
export function summariseSql(statement: string): string | undefined {
  const text = statement.slice(0, MAX_SCANNED);
  const reader = new StatementReader(text);
  scanSql(text, reader);
  const { verb = '', tables } = reader;
  return VERBS_WITH_TABLES.has(verb) || OTHER_VERBS.has(verb) ? [verb, ...tables].join(' ') : undefined;
}
