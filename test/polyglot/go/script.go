package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/dapr/go-sdk/workflow"
	"github.com/microsoft/durabletask-go/task"
)

// A step is described in ../steps.ts.
type step struct {
	Do         string `json:"do"`
	Name       string `json:"name,omitempty"`
	ID         string `json:"id,omitempty"`
	Body       string `json:"body,omitempty"`
	Message    string `json:"message,omitempty"`
	Ms         int64  `json:"ms,omitempty"`
	Timeout    int64  `json:"timeout,omitempty"`
	KeepEvents bool   `json:"keepEvents,omitempty"`
	Steps      []step `json:"steps"`
	Before     []step `json:"before,omitempty"`
	After      []step `json:"after,omitempty"`
}

const noTimeout = -1

var release int

// The SDK registers a function by its own name.

func script(ctx *workflow.WorkflowContext) (any, error) {
	var steps []step
	if err := ctx.GetInput(&steps); err != nil {
		return nil, err
	}
	return (&interpreter{ctx: ctx}).run(steps)
}

func newScript(ctx *workflow.WorkflowContext) (any, error) { return script(ctx) }

func work(ctx workflow.ActivityContext) (any, error) {
	var input object
	if err := ctx.GetInput(&input); err != nil {
		return nil, err
	}
	return runActivity(input)
}

func newWork(ctx workflow.ActivityContext) (any, error) { return work(ctx) }

type interpreter struct {
	ctx      *workflow.WorkflowContext
	previous any
}

func (in *interpreter) run(steps []step) ([]any, error) {
	results := []any{}
	for _, each := range steps {
		result, err := in.take(each)
		if err != nil {
			return nil, err
		}
		in.previous = result
		results = append(results, result)
	}
	return results, nil
}

func (in *interpreter) take(s step) (any, error) {
	switch s.Do {
	case "all":
		return in.all(s.Steps)
	case "try":
		results, err := in.run(s.Steps)
		if err != nil {
			return object{"caught": err.Error()}, nil
		}
		return results, nil
	case "changed":
		if release == 1 {
			return in.run(s.Before)
		}
		return in.run(s.After)
	case "fail":
		return nil, errors.New(s.Message)
	case "context":
		return object{"id": in.ctx.InstanceID(), "time": in.ctx.CurrentUTCDateTime().UnixMilli()}, nil
	case "continue":
		in.ctx.ContinueAsNew(s.Steps, s.KeepEvents)
		return nil, nil
	default:
		return await(in.begin(s))
	}
}

func (in *interpreter) all(steps []step) ([]any, error) {
	tasks := workflow.NewTaskSlice(len(steps))
	for index, each := range steps {
		tasks[index] = in.begin(each)
	}
	results := make([]any, len(steps))
	for index, each := range tasks {
		var err error
		if results[index], err = await(each); err != nil {
			return nil, err
		}
	}
	return results, nil
}

func (in *interpreter) begin(s step) task.Task {
	switch s.Do {
	case "activity":
		return in.ctx.CallActivity(s.Name, workflow.ActivityInput(object{"body": s.Body, "previous": in.previous}))
	case "child":
		return in.ctx.CallChildWorkflow(s.Name, workflow.ChildWorkflowInput(s.Steps), workflow.ChildWorkflowInstanceID(s.ID))
	case "timer":
		return in.ctx.CreateTimer(time.Duration(s.Ms) * time.Millisecond)
	case "event":
		if s.Timeout == 0 {
			return in.ctx.WaitForExternalEvent(s.Name, noTimeout)
		}
		return in.ctx.WaitForExternalEvent(s.Name, time.Duration(s.Timeout)*time.Millisecond)
	default:
		panic(fmt.Sprintf("this SDK has no step %q", s.Do))
	}
}

func await(pending task.Task) (any, error) {
	var result any
	err := pending.Await(&result)
	if errors.Is(err, task.ErrTaskCanceled) {
		return "timed out", nil
	}
	return result, err
}
