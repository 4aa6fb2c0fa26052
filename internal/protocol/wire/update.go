package wire

import (
	"context"
	"errors"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/internal/protocol/pb"
)

// EncodeUpdate returns r as a message, with the bytes of all its parts.
func EncodeUpdate(ctx context.Context, r framework.UpdateRequest) (*pb.UpdateRequest, error) {
	stored := EncodeLoad(0, r.Stored)
	for _, part := range stored.Parts {
		var err error
		if part.Data, err = r.Stored.Parts.Read(ctx, part.Name); err != nil {
			return nil, err
		}
	}
	inserted, errInserted := EncodeTable(r.Inserted)
	deleted, errDeleted := EncodeTable(r.Deleted)
	return &pb.UpdateRequest{Stored: stored, Budget: encodeBudget(r.Budget), Inserted: inserted, Deleted: deleted},
		errors.Join(errInserted, errDeleted)
}

// DecodeUpdate reverses [EncodeUpdate].
func DecodeUpdate(r *pb.UpdateRequest) (framework.UpdateRequest, error) {
	inserted, errInserted := DecodeTable(r.Inserted)
	deleted, errDeleted := DecodeTable(r.Deleted)
	return framework.UpdateRequest{
		Stored: DecodeLoad(r.Stored, framework.Memory(Each(r.Stored.Parts, DecodePart))),
		Budget: decodeBudget(r.Budget), Inserted: inserted, Deleted: deleted,
	}, errors.Join(errInserted, errDeleted)
}

func encodeBudget(b framework.Budget) *pb.Budget {
	return &pb.Budget{Bytes: b.Bytes, Share: b.Share, Rows: b.Rows}
}

func decodeBudget(b *pb.Budget) framework.Budget {
	return framework.Budget{Bytes: b.GetBytes(), Share: b.GetShare(), Rows: b.GetRows()}
}
