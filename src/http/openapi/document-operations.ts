import type { SchemaObject } from '@nestjs/swagger';
import type { ErrorCode } from '../../errors.js';
import { createExample, updateExample } from './examples.js';
import { modelSchema } from './field-schemas.js';
import { body, type Operation, type Operations, type Subject } from './operation.js';
import { firstOnly, idOf, locales, paging, shaping, WHERE } from './parameters.js';
import { ANY_OBJECT, FLAG, listOf, nullable, object, type Schema, WHOLE, withMessage } from './schema.js';

const WRITE_ERRORS: ErrorCode[] = ['REJECTED', 'CONFLICT'];
const ALL_OR_NOTHING = 'All or nothing: if one document is refused, the reply is a 400 that lists it and none changes.';

export const documentOf = ({ components, model }: Subject): Schema => modelSchema(components, model, 'Document');

export const pageOf = (document: Schema): SchemaObject =>
  object({
    docs: listOf(document),
    ...{ totalDocs: WHOLE, limit: WHOLE, totalPages: WHOLE, page: WHOLE, pagingCounter: WHOLE },
    ...{ hasPrevPage: FLAG, hasNextPage: FLAG, prevPage: nullable(WHOLE), nextPage: nullable(WHOLE) },
  });

const changes = ({ components, model }: Subject): Operation['body'] =>
  body(modelSchema(components, model, 'Update'), updateExample(model));

const bulk = (subject: Subject, verb: string): Operation => ({
  summary: `${verb} the documents that match a filter`,
  description: ALL_OR_NOTHING,
  caller: 'rules',
  parameters: [{ ...WHERE, required: true }, ...firstOnly(subject.settings), ...shaping(subject)],
  reply: withMessage({ docs: listOf(documentOf(subject)), errors: { ...listOf(ANY_OBJECT), example: [] } }),
  errors: WRITE_ERRORS,
});

export const DOCUMENT_OPERATIONS: Operations = {
  find: (subject) => ({
    summary: 'List the documents that the caller may read',
    caller: 'rules',
    parameters: [...paging(subject.settings), ...shaping(subject)],
    reply: pageOf(documentOf(subject)),
  }),
  count: ({ settings }) => ({
    summary: 'Count the documents that the caller may read',
    caller: 'rules',
    parameters: [WHERE, ...locales(settings)],
    reply: object({ totalDocs: WHOLE }),
  }),
  findByID: (subject) => ({
    summary: 'Read a document',
    description: "One that the rule's filter leaves out is a 404.",
    caller: 'rules',
    parameters: [idOf(subject.model), ...shaping(subject)],
    reply: documentOf(subject),
  }),
  create: (subject) => {
    const { model, components } = subject;
    return {
      summary: model.auth ? 'Sign up, or create a user' : 'Create a document',
      description: model.auth?.verify && 'The user gets a mail, and can log in once its link or token has been used.',
      caller: 'rules',
      parameters: shaping(subject),
      body: body(modelSchema(components, model, 'Create'), createExample(model)),
      status: 201,
      reply: withMessage({ doc: documentOf(subject) }),
      errors: model.auth ? [...WRITE_ERRORS, 'RATE_LIMITED', 'OVERLOADED'] : WRITE_ERRORS,
    };
  },
  update: (subject) => ({
    summary: 'Update a document',
    caller: 'rules',
    parameters: [idOf(subject.model), ...shaping(subject)],
    body: changes(subject),
    reply: withMessage({ doc: documentOf(subject) }),
    errors: subject.model.auth
      ? [...WRITE_ERRORS, 'CURRENT_PASSWORD_INCORRECT', 'RECENT_SIGN_IN_REQUIRED', 'SESSION_REQUIRED', 'RATE_LIMITED']
      : WRITE_ERRORS,
  }),
  delete: (subject) => ({
    summary: 'Delete a document',
    caller: 'rules',
    parameters: [idOf(subject.model), ...shaping(subject)],
    reply: withMessage({ doc: documentOf(subject) }),
    errors: WRITE_ERRORS,
  }),
  updateMany: (subject) => ({ ...bulk(subject, 'Update'), body: changes(subject) }),
  deleteMany: (subject) => bulk(subject, 'Delete'),
  findGlobal: (subject) => ({
    summary: 'Read the global',
    caller: 'rules',
    parameters: shaping(subject),
    reply: documentOf(subject),
    errors: ['NOT_FOUND'],
  }),
  updateGlobal: (subject) => ({
    summary: 'Update the global',
    caller: 'rules',
    parameters: shaping(subject),
    body: changes(subject),
    reply: withMessage({ result: documentOf(subject) }),
    errors: WRITE_ERRORS,
  }),
};
