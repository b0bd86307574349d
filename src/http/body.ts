import { Injectable } from '@nestjs/common';
import bodyParser from 'body-parser';
import type { Values } from '../config/model.js';
import { asObject, isObject, jsonProblem } from '../config/values.js';
import { AuthError } from '../errors.js';
import type { HttpRequest } from '../runtime/http.js';
import { Runtime } from '../runtime/runtime.js';
import { Web } from './adapters/adapter.js';
import type { Route } from './route.js';

const MEDIA_TYPES = { json: 'application/json', form: 'application/x-www-form-urlencoded' };

const hasBody = ({ headers }: HttpRequest): boolean =>
  headers['transfer-encoding'] !== undefined || Number(headers['content-length']) > 0;

const mediaTypeOf = ({ headers }: HttpRequest): string | undefined =>
  headers['content-type']?.split(';')[0]?.trim().toLowerCase();

/** Reads the bodies of the library's own routes, under its own limit. */
@Injectable()
export class BodyReader {
  private readonly limit: number;
  private readonly parsers: Record<Route['format'], ReturnType<typeof bodyParser.json>>;
  private readonly bodies = new WeakMap<HttpRequest, Promise<Values>>();

  constructor(
    { settings }: Runtime,
    private readonly web: Web,
  ) {
    this.limit = settings.limits.body;
    // `parse` checks the media type.
    const options = { limit: this.limit, type: () => true };
    this.parsers = { json: bodyParser.json(options), form: bodyParser.urlencoded(options) };
  }

  /** It is called ahead of the host's parser and again by the route, which reports any error. */
  read(req: HttpRequest, format: Route['format']): Promise<Values> {
    let body = this.bodies.get(req);
    if (!body) this.bodies.set(req, (body = this.parse(req, format)));
    return body;
  }

  private async parse(req: HttpRequest, format: Route['format']): Promise<Values> {
    if (!hasBody(req)) return {};
    try {
      // JSON cannot be posted by another site's form, which keeps such a site from signing a visitor in.
      if (mediaTypeOf(req) !== MEDIA_TYPES[format])
        throw new AuthError('UNSUPPORTED_MEDIA_TYPE', `Send the body as ${MEDIA_TYPES[format]}.`);
      if (Number(req.headers['content-length']) > this.limit) throw this.tooLarge();
      const stream = this.web.adapter.streamOf(req);
      const error = await new Promise((resolve) => {
        // The parsers need a reply only for their `verify` option.
        this.parsers[format](stream, undefined as never, resolve);
      });
      if (error) throw this.refusal(asObject(error).status);
      const body: unknown = asObject(stream).body ?? {};
      const problem = isObject(body) ? jsonProblem(body) : 'must be a JSON object';
      if (problem) throw new AuthError('INVALID_BODY', `The body ${problem}.`);
      return body as Values;
    } catch (error) {
      // Keeps the host's parser from trying too, and answering in our place.
      delete req.headers['content-type'];
      throw error;
    }
  }

  /** The parser's own message is not passed on: it quotes the body, which may hold a password. */
  private refusal(status: unknown): AuthError {
    if (status === 413) return this.tooLarge();
    if (status === 415)
      return new AuthError('UNSUPPORTED_MEDIA_TYPE', "The body's charset or encoding is not supported. Send UTF-8.");
    return new AuthError('INVALID_BODY', 'The body is not a valid JSON object.');
  }

  private tooLarge(): AuthError {
    return new AuthError('BODY_TOO_LARGE', `The body exceeds the limit of ${this.limit} bytes (limits.body).`, {
      data: { limit: 'body', max: this.limit },
    });
  }
}
