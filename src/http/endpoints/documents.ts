import { Injectable } from '@nestjs/common';
import type { Response } from 'express';
import { Writes } from '../../accounts/writes/writes.js';
import type { Model } from '../../config/model.js';
import type { BulkOutcome } from '../../documents/bulk.js';
import { findGlobal, updateGlobal } from '../../documents/globals.js';
import { countDocuments, findDocument, findDocuments } from '../../documents/read.js';
import { reasonOf, refusal } from '../../errors.js';
import { markFailed } from '../reply.js';
import { below, type Endpoint } from './endpoint.js';

function bulkReply(
  res: Response,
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
    return model.kind === 'global' ? this.ofGlobal(model) : this.ofCollection(model);
  }

  private ofGlobal(model: Model): Endpoint[] {
    const on = below(`/globals/${model.slug}`, model);
    return [
      on('findGlobal', 'GET /', ({ call, query }) => findGlobal(call, model, query)),
      on('updateGlobal', 'POST /', async ({ call, body, query }) => ({
        message: 'Updated successfully.',
        result: await updateGlobal(call, model, { ...query, data: body }),
      })),
    ];
  }

  private ofCollection(model: Model): Endpoint[] {
    const on = below(`/${model.slug}`, model);
    const { writes } = this;
    return [
      on('find', 'GET /', ({ call, query }) => findDocuments(call, model, query)),
      on('create', 'POST /', async ({ call, res, body, query }) => {
        const doc = await writes.create(call, model, { data: body, depth: query.depth });
        res.statusCode = 201;
        return { message: `${model.singular} successfully created.`, doc };
      }),
      on('updateMany', 'PATCH /', async ({ call, res, body, query }) =>
        bulkReply(res, model, 'update', await writes.updateMany(call, model, { ...query, data: body })),
      ),
      on('deleteMany', 'DELETE /', async ({ call, res, query }) =>
        bulkReply(res, model, 'delete', await writes.deleteMany(call, model, query)),
      ),
      on('count', 'GET /count', ({ call, query }) => countDocuments(call, model, query.where)),
      on('findByID', 'GET /:id', ({ call, params, query }) => findDocument(call, model, { ...query, id: params.id })),
      on('update', 'PATCH /:id', async ({ call, params, body, query }) => ({
        message: 'Updated successfully.',
        doc: await writes.update(call, model, { ...query, id: params.id, data: body }),
      })),
      on('delete', 'DELETE /:id', async ({ call, params, query }) => ({
        message: 'Deleted successfully.',
        doc: await writes.delete(call, model, { ...query, id: params.id }),
      })),
    ];
  }
}
