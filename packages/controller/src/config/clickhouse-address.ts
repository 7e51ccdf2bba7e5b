export interface ClickHouseAddress {
  /** The origin of every server's HTTP interface. */
  readonly nodes: readonly string[];
  readonly database: string;
  readonly username: string;
  readonly password: string;
  /** As the servers' `remote_servers` name it. None for a single server. */
  readonly cluster: string | undefined;
  readonly replicated: boolean;
}

const FORM = /^(https?:\/\/)(?:([^:@/]*)(?::([^@/]*))?@)?([^@/?#\s]+)(?:\/([^/?#]*))?\/?(?:\?([^#]*))?$/i;
/** These two names become identifiers in SQL. */
const NAME = /^[a-z_][\w-]{0,63}$/i;

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw new Error('has a user or a password that is not percent-encoded');
  }
}

/** Throws a message that follows the setting's name, and never repeats the text, which may hold a password. */
export function parseAddress(text: string): ClickHouseAddress {
  const [, scheme, username, password = '', hosts = '', database, query] = FORM.exec(text) ?? [];
  const urls = hosts.split(',').map((host) => `${scheme}${host}`);
  if (text.split('@').length > 2) throw new Error('has an "@" in its user or password. Write that as %40');
  if (!urls.every((url) => URL.canParse(url)))
    throw new Error('must be like http://user:password@host:8123,host:8123/database?cluster=name');
  const { cluster, replicated = 'false', ...others } = Object.fromEntries(new URLSearchParams(query));
  const nodes = [...new Set(urls.map((url) => new URL(url).origin))];
  if (Object.keys(others).length > 0 || !['true', 'false'].includes(replicated))
    throw new Error('takes only cluster=NAME and replicated=true after the "?"');
  if (![database || 'a', cluster ?? 'a'].every((name) => NAME.test(name)))
    throw new Error('may have only letters, digits, "_" and "-" in the names of its database and cluster');
  if (cluster === undefined && (nodes.length > 1 || replicated === 'true'))
    throw new Error('needs ?cluster=NAME for several servers, or for replicas');
  return {
    ...{ nodes, database: database || 'spanwise', cluster, replicated: replicated === 'true' },
    ...{ username: decoded(username || 'default'), password: decoded(password) },
  };
}
