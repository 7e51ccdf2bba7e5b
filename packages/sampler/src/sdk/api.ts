import { context, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';

// The API exports through getters, which cost a span more than its decision does. What every span needs is read once.
export const contextApi: typeof context = context;
export const getSpan: typeof trace.getSpan = trace.getSpan;
export const INTERNAL: SpanKind = SpanKind.INTERNAL;
export const CLIENT: SpanKind = SpanKind.CLIENT;
export const SERVER: SpanKind = SpanKind.SERVER;
export const PRODUCER: SpanKind = SpanKind.PRODUCER;
export const CONSUMER: SpanKind = SpanKind.CONSUMER;
export const ERROR: SpanStatusCode = SpanStatusCode.ERROR;
