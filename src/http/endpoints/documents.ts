import { Injectable } from '@nestjs/common';
import { Writes } from '../../accounts/writes/writes.js';
import type { Model } from '../../config/model.js';
import type { BulkOutcome } from '../../documents/bulk.js';
import { findGlobal, updateGlobal } from '../../documents/globals.js';
import { listDocuments } from '../../documents/list.js';
import { countDocuments, findDocument } from '../../documents/read.js';
import { selectMany, selectOne } from '../../documents/select.js';
import { type ErrorCode, reasonOf, refusal } from '../../errors.js';
import type { HttpReply } from '../../runtime/http.js';
import { createExample, updateExample } from '../openapi/examples.js';
import { documentOf, modelSchema } from '../openapi/field-schemas.js';
import { body, type Operation, type Subject } from '../openapi/operation.js';
import { firstOnly, idOf, locales, paging, selecting, WHERE } from '../openapi/parameters.js';
import { ANY_OBJECT, listOf, object, pageOf, WHOLE, withMessage } from '../openapi/schema.js';
import { markFailed } from '../reply.js';
import { below, type Endpoint, ofCollection } from './endpoint.js';

const WRITE_ERRORS: ErrorCode[] = ['REJECTED', 'CONFLICT'];
const ALL_OR_NOTHING = 'All or nothing: if one document is refused, the reply is a 400 that lists it and none changes.';

const changes = ({ components, model }: Subject): Operation['body'] =>
  body(modelSchema(components, model, 'Update'), updateExample(model));

const bulk = (subject: Subject, verb: string): Operation => ({
  summary: `${verb} the documents that match a filter`,
  description: ALL_OR_NOTHING,
  caller: 'rules',
  parameters: [{ ...WHERE, required: true }, ...firstOnly(subject.settings), ...selecting(subject)],
  reply: withMessage({ docs: listOf(documentOf(subject)), errors: { ...listOf(ANY_OBJECT), example: [] } }),
  errors: WRITE_ERRORS,
});

function bulkReply(
  res: HttpReply,
  model: Model,
  verb: 'update' | 'delete',
  { docs, errors, matched }: BulkOutcome,
): object {
  const things = `${matched} ${matched === 1 ? model.singular : model.plural}`;
  const [first] = errors;
  if (!first) return { message: `${verb === 'update' ? 'Updated' : 'Deleted'} ${things} successfully.`, docs, errors };
  const reason = `${errors.length} of ${things} failed, so none was changed. ${reasonOf(first) ?? 'The reply says why.'}`;
  markFailed(res, refusal(first.code, reason), 400);
  return { message: `Unable to ${verb} ${errors.length} out of ${things}.`, docs, errors };
}

/** Payload's routes for documents and globals. */
@Injectable()
export class DocumentEndpoints {
  constructor(private readonly writes: Writes) {}

  of(model: Model): Endpoint[] {
    return model.kind === 'global' ? this.ofGlobal(model) : this.ofDocuments(model);
  }

  private ofGlobal(model: Model): Endpoint[] {
    const on = below(`/globals/${model.slug}`, model);
    return [
      on('findGlobal', 'GET /', {
        describe: (subject) => ({
          summary: 'Read the global',
          caller: 'rules',
          parameters: selecting(subject),
          reply: documentOf(subject),
          errors: ['NOT_FOUND'],
        }),
        run: ({ call, query }) => selectOne(call, model, query, () => findGlobal(call, model, query)),
      }),
      on('updateGlobal', 'POST /', {
        describe: (subject) => ({
          summary: 'Update the global',
          caller: 'rules',
          parameters: selecting(subject),
          body: changes(subject),
          reply: withMessage({ result: documentOf(subject) }),
          errors: WRITE_ERRORS,
        }),
        run: async ({ call, body, query }) => ({
          message: 'Updated successfully.',
          result: await selectOne(call, model, query, () => updateGlobal(call, model, { ...query, data: body })),
        }),
      }),
    ];
  }

  private ofDocuments(model: Model): Endpoint[] {
    const on = ofCollection(model);
    const { writes } = this;
    return [
      on('find', 'GET /', {
        describe: (subject) => ({
          summary: 'List the documents that the caller may read',
          caller: 'rules',
          parameters: [...paging(subject.settings), ...selecting(subject)],
          reply: pageOf(documentOf(subject)),
        }),
        run: ({ call, query }) => selectMany(call, model, query, () => listDocuments(call, model, query)),
      }),
      on('create', 'POST /', {
        describe: (subject) => {
          const { components } = subject;
          return {
            summary: model.auth ? 'Sign up, or create a user' : 'Create a document',
            description:
              model.auth?.verify && 'The user gets a mail, and can log in once its link or token has been used.',
            caller: 'rules',
            parameters: selecting(subject),
            body: body(modelSchema(components, model, 'Create'), createExample(model)),
            status: 201,
            reply: withMessage({ doc: documentOf(subject) }),
            errors: model.auth ? [...WRITE_ERRORS, 'RATE_LIMITED', 'OVERLOADED'] : WRITE_ERRORS,
          };
        },
        run: async ({ call, res, body, query }) => {
          const doc = await selectOne(call, model, query, () =>
            writes.create(call, model, { data: body, depth: query.depth }),
          );
          res.status = 201;
          return { message: `${model.singular} successfully created.`, doc };
        },
      }),
      on('updateMany', 'PATCH /', {
        describe: (subject) => ({ ...bulk(subject, 'Update'), body: changes(subject) }),
        run: async ({ call, res, body, query }) =>
          bulkReply(
            res,
            model,
            'update',
            await selectMany(call, model, query, () => writes.updateMany(call, model, { ...query, data: body })),
          ),
      }),
      on('deleteMany', 'DELETE /', {
        describe: (subject) => bulk(subject, 'Delete'),
        run: async ({ call, res, query }) =>
          bulkReply(
            res,
            model,
            'delete',
            await selectMany(call, model, query, () => writes.deleteMany(call, model, query)),
          ),
      }),
      on('count', 'GET /count', {
        describe: ({ settings }) => ({
          summary: 'Count the documents that the caller may read',
          caller: 'rules',
          parameters: [WHERE, ...locales(settings)],
          reply: object({ totalDocs: WHOLE }),
        }),
        run: ({ call, query }) => countDocuments(call, model, query.where),
      }),
      on('findByID', 'GET /:id', {
        describe: (subject) => ({
          summary: 'Read a document',
          description: "One that the rule's filter leaves out is a 404.",
          caller: 'rules',
          parameters: [idOf(model), ...selecting(subject)],
          reply: documentOf(subject),
        }),
        run: ({ call, params, query }) =>
          selectOne(call, model, query, () => findDocument(call, model, { ...query, id: params.id })),
      }),
      on('update', 'PATCH /:id', {
        describe: (subject) => ({
          summary: 'Update a document',
          caller: 'rules',
          parameters: [idOf(model), ...selecting(subject)],
          body: changes(subject),
          reply: withMessage({ doc: documentOf(subject) }),
          errors: model.auth
            ? [
                ...WRITE_ERRORS,
                'CURRENT_PASSWORD_INCORRECT',
                'RECENT_SIGN_IN_REQUIRED',
                'SESSION_REQUIRED',
                'RATE_LIMITED',
              ]
            : WRITE_ERRORS,
        }),
        run: async ({ call, params, body, query }) => ({
          message: 'Updated successfully.',
          doc: await selectOne(call, model, query, () =>
            writes.update(call, model, { ...query, id: params.id, data: body }),
          ),
        }),
      }),
      on('delete', 'DELETE /:id', {
        describe: (subject) => ({
          summary: 'Delete a document',
          caller: 'rules',
          parameters: [idOf(model), ...selecting(subject)],
          reply: withMessage({ doc: documentOf(subject) }),
          errors: WRITE_ERRORS,
        }),
        run: async ({ call, params, query }) => ({
          message: 'Deleted successfully.',
          doc: await selectOne(call, model, query, () => writes.delete(call, model, { ...query, id: params.id })),
        }),
      }),
    ];
  }
}
