import { isInstrumentationKey, namespaceOf } from '@spanwise/sampler/internal';

/** The namespaces of OpenTelemetry's conventions and of those for language models, besides the instrumentations' own. */
const OTHER_NAMESPACES: ReadonlySet<string> = new Set(
  [
    'android artifact browser cassandra cicd client cloud cloudfoundry code container deployment destination device',
    'elasticsearch enduser error event feature_flag file geo heroku host ios k8s kafka log message oci openshift os',
    'peer process rabbitmq rocketmq security_rule server service session source telemetry thread user vcs',
    'document embedding input output reranker retrieval tool',
  ]
    .join(' ')
    .split(' '),
);

/** Written without their namespaces, as patterns. They say what kind of thing was done and where, never for whom. */
const HARMLESS: Readonly<Record<string, string>> = {
  ai: 'operationId model.(id|provider) response.(model|finishReason|msTo\\w+) usage.\\w+',
  aws: 'region dynamodb.(table_names|index_name|consistent_read|count|scanned_count) ecs.(launchtype|task.(family|revision))',
  bullmq: 'queue.(name|operation) job.(name|attempts.made)',
  cloud: 'provider platform region availability_zone',
  code: 'function function.name namespace',
  container: 'id name runtime runtime.name image.(name|tags?)',
  db:
    'system system.name name namespace operation operation.(name|batch.size) collection.name mongodb.collection ' +
    'sql.table query.summary stored_procedure.name response.(status_code|returned_rows) redis.database_index',
  deployment: 'environment environment.name id name',
  error: 'type',
  exception: 'type escaped',
  express: 'name type',
  faas: 'name version instance coldstart trigger max_memory invoked_(name|provider|region)',
  fastify: 'type',
  feature_flag: 'key variant provider.name result.(variant|reason)',
  gen_ai:
    'system provider.name operation.name (agent|tool).name tool.type (token|output).type usage.[\\w.]*tokens ' +
    'request.(model|max_tokens|temperature|top_[kp]|stream) response.(model|finish_reasons|time_to_first_chunk)',
  graphql: 'operation.(name|type) field.(name|type) parent.name',
  hook: 'name callback.name',
  host: 'name arch type image.(name|version)',
  http:
    'method flavor scheme route status_code request.(method|resend_count) response.status_code ' +
    '(request|response).(body.)?size (request|response)_content_length(_uncompressed)?',
  k8s: '(cluster|namespace|node|pod|container|deployment|replicaset|statefulset|daemonset|job|cronjob).name',
  koa: 'name type',
  llm: 'model_name provider system token_count.[\\w.]+',
  messaging:
    'system operation operation.(name|type) destination.(template|partition.id) batch.message_count ' +
    '(kafka.)?consumer.group(.name)? message.(body|envelope).size',
  nestjs: 'type controller callback version',
  net: 'transport protocol.(name|version) peer.name host.port',
  network: 'transport type protocol.(name|version)',
  next: 'span_type route rsc',
  openinference: 'span.kind',
  os: 'type name version',
  otel: 'status_code (scope|library).(name|version)',
  peer: 'service',
  process: 'pid runtime.(name|version) executable.name',
  router: 'name type',
  rpc: 'system system.name service method (grpc.|response.)?status_code (connect_rpc|jsonrpc).error_code',
  sentry: 'op origin',
  server: 'address port',
  service: 'name namespace version instance.id peer.name',
  spanwise: 'probability rescued skipped.count',
  telemetry: '(sdk|distro).(name|language|version)',
  tls: 'protocol.(name|version) resumed cipher',
  url: 'scheme template',
};

const HARMLESS_KEY = new RegExp(
  `^(?:${Object.entries(HARMLESS)
    .map(([namespace, keys]) => `${namespace}.(?:${keys.replaceAll(' ', '|')})`.replaceAll('.', '\\.'))
    .join('|')})$`,
);

export const isConventionKey = (key: string): boolean =>
  isInstrumentationKey(key) || OTHER_NAMESPACES.has(namespaceOf(key));

export const isHarmlessKey = (key: string): boolean => HARMLESS_KEY.test(key);
