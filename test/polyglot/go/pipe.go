package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"log"
	"os"
	"sync"
	"sync/atomic"
)

// A message is a line from the test: a call, or the outcome of an activity's body. See ../program.ts.
type message struct {
	Call   int
	Method string
	Args   arguments
	Run    *int64
	Result any
	Error  string
}

type object = map[string]any

var (
	printing sync.Mutex
	lastRun  atomic.Int64
	runs     sync.Map
)

// serve answers each call, until the test has gone.
func serve(handle func(method string, args arguments) (any, error)) {
	lines := json.NewDecoder(bufio.NewReader(os.Stdin))
	for lines.More() {
		var received message
		if err := lines.Decode(&received); err != nil {
			log.Fatal(err)
		}
		if received.Run != nil {
			answers, _ := runs.LoadAndDelete(*received.Run)
			answers.(chan message) <- received
			continue
		}
		go func() {
			if result, err := handle(received.Method, received.Args); err != nil {
				send(object{"call": received.Call, "error": err.Error()})
			} else {
				send(object{"call": received.Call, "result": result})
			}
		}()
	}
}

// runActivity has the test run an activity's body.
func runActivity(input object) (any, error) {
	number, answers := lastRun.Add(1), make(chan message, 1)
	runs.Store(number, answers)
	input["run"] = number
	send(input)
	answer := <-answers
	if answer.Error != "" {
		return nil, errors.New(answer.Error)
	}
	return answer.Result, nil
}

func send(line object) {
	printing.Lock()
	defer printing.Unlock()
	if err := json.NewEncoder(os.Stdout).Encode(line); err != nil {
		log.Fatal(err)
	}
}
