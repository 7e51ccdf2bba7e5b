import type { Engine, Purpose, Session, Values } from './engine.ts';

/** Runs one statement and returns its rows. Users' text goes in `values` and never in the SQL. */
export type Query = <Row>(sql: string, values?: Values) => Promise<Row[]>;

/** For a parameter that holds a JSON list of texts. */
export const isAmong = (column: string, parameter: string): string =>
  `${column} IN (SELECT unnest(from_json($${parameter}, '["VARCHAR"]')))`;

const queryOf =
  (session: Session): Query =>
  (sql, values) =>
    session.query(sql, values) as never;

/** Reads run side by side, and this object's changes one at a time. Those of another object do not wait for them. */
export class Database {
  private readonly engine: Engine;
  private turn: Promise<unknown> = Promise.resolve();

  constructor(engine: Engine) {
    this.engine = engine;
  }

  read<Result>(work: (query: Query) => Promise<Result>): Promise<Result> {
    return this.withSession('queries', (session) => work(queryOf(session)));
  }

  /** For a small read that comes often, and would keep DuckDB's threads up for the inserts too. */
  lookUp<Row>(sql: string, values: Values): Promise<Row[]> {
    return this.withSession('look-ups', (session) => queryOf(session)<Row>(sql, values));
  }

  /** Parses a column of JSON texts, up to 2,048 at a time. */
  async *documents<Document>(sql: string, values?: Values): AsyncGenerator<Document[]> {
    const session = await this.engine.connect();
    try {
      await session.stream(sql, values);
      for (let json = await session.next(); json !== undefined; json = await session.next()) yield JSON.parse(json);
    } finally {
      await session.close();
    }
  }

  inTurn<Result>(work: (query: Query) => Promise<Result>): Promise<Result> {
    return this.takeTurn(() => this.read(work));
  }

  /** One transaction, for data that senders are told is safe. `work` returns the number of spans that it added. */
  commitInTurn(work: (query: Query) => Promise<number>): Promise<void> {
    return this.takeTurn(() =>
      this.withSession('inserts', async (session) => {
        await session.query('BEGIN');
        await session.commit(await work(queryOf(session)));
      }),
    );
  }

  async idle(): Promise<void> {
    await this.turn;
  }

  private takeTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.turn.then(work);
    this.turn = result.catch(() => {});
    return result;
  }

  private async withSession<Result>(purpose: Purpose, work: (session: Session) => Promise<Result>): Promise<Result> {
    const session = await this.engine.connect(purpose);
    return work(session).finally(() => session.close());
  }
}

/** Closing its connection rolls back a transaction that failed. */
export async function inTransaction(query: Query, work: () => Promise<unknown>): Promise<void> {
  await query('BEGIN');
  await work();
  await query('COMMIT');
}
