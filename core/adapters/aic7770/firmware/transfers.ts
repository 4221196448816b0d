/** The firmware's DMA: the CDB, the data with its scatter/gather list, and the pointers. */
export const TRANSFERS = `
ENABLES = SCSIEN | SDMAEN | HDMAEN
ADDRESS = Ram.pointer + Pointer.address
COUNT = Ram.pointer + Pointer.count
SEGMENTS = Ram.pointer + Pointer.segments
LIST = Ram.pointer + Pointer.list
SPILLED = Ram.pointer + Pointer.spilled

command:    or    Scb.control, Control.delivered
            mvi   Scb.cdbAddress call load
            mvi   ENABLES | FIFORESET | DIRECTION call dma
            jmp   next

; With ATN up from the start, the target takes none of the padding for data.
overrun:    mvi   INTSTAT, Call.overrun
            call  attention
            call  discard
            jmp   next

data:       and   A, Control.dataIn, Scb.control
            cmp   Ram.phase, A jne overrun
segment:    mov   A, COUNT
            or    A, A, COUNT + 1
            or    A, A, COUNT + 2
            cmp   A, 0 jne move
            cmp   SEGMENTS, 0 je spill

; The next entry of the list comes through the data FIFO, and leaves HADDR at the one after it.
            mvi   DINDEX, HADDR0
            mvi   LIST call copy4
            mvi   HCNT0, Segment.size
            mvi   HCNT1, 0
            mvi   HCNT2, 0
            mvi   DFCNTRL, HDMAEN | FIFORESET | DIRECTION
            test  DFSTATUS, HDONE jz .
            call  dma_stop
            mvi   DINDEX, LIST
            mvi   HADDR0 call copy4
            mvi   DINDEX, ADDRESS
fetch:      mov   DINDIR, DFDAT
            cmp   DINDEX, SEGMENTS jne fetch
            dec   SEGMENTS
            jmp   segment

spill:      test  Ram.phase, IOI jz overrun
            mvi   SPILLED, 1
            mvi   ADDRESS call load
            call  discard
            jmp   moved

; Half a wide transfer is kept for the next segment. Only the last byte of data-out may go with a dummy.
move:       mvi   ADDRESS call load
            mvi   SINDEX, ENABLES | FIFORESET | WIDEODD
            test  Ram.phase, IOI jnz transfer
            or    SINDEX, DIRECTION
            cmp   SEGMENTS, 0 jne transfer
            and   SINDEX, ~WIDEODD
transfer:   call  dma
moved:      mvi   DINDEX, ADDRESS
            mvi   SHADDR0 call copy4
            mvi   STCNT0 call copy3

; An error that cannot be cleared is in the byte that is on the bus now, and not in the data.
            test  SSTAT1, SCSIPERR jz intact
            mvi   CLRSINT1, CLRSCSIPERR
            test  SSTAT1, SCSIPERR jnz intact
            or    Scb.control, Control.damaged
            mvi   INITIATOR_DETECTED_ERROR call complain
intact:     test  SSTAT1, BUSFREE jnz bus_free
            test  SSTAT2, SFCNT jnz segment
            jmp   next

; SINDEX is the value for DFCNTRL.
dma:        mov   DFCNTRL, SINDEX
dma_wait:   test  SSTAT0, SDONE jnz dma_drain
            test  SSTAT1, PHASEMIS | BUSFREE jz dma_wait
dma_drain:  test  DFCNTRL, DIRECTION jnz dma_stop
            or    DFCNTRL, FIFOFLUSH
            test  DFSTATUS, FIFOEMP jz .
dma_stop:   and   DFCNTRL, ~ENABLES
            test  DFCNTRL, ENABLES jnz .
            ret

discard:    or    SXFRCTL1, BITBUCKET
            test  SSTAT1, PHASEMIS | BUSFREE jz .
            and   SXFRCTL1, ~BITBUCKET ret

; IGNORE WIDE RESIDUE: the last byte was none.
step_back:  dec   ADDRESS
            adc   ADDRESS + 1, 0xff
            adc   ADDRESS + 2, 0xff
            adc   ADDRESS + 3, 0xff
            cmp   SPILLED, 0 jne return
            mvi   A, 0
            inc   COUNT
            adc   COUNT + 1, A
            adc   COUNT + 2, A ret

; SINDEX points to an address and a count.
load:       mvi   DINDEX, HADDR0
            call  copy7
            mvi   DINDEX, STCNT0
            mvi   HCNT0 jmp copy3

save:       mvi   DINDEX, Scb.pointer
            mvi   Ram.pointer jmp copy13

restore:    and   Scb.control, ~Control.damaged
            mvi   DINDEX, Ram.pointer
            mvi   SINDEX, Scb.pointer
copy13:     call  copy3
            call  copy3
copy7:      call  copy3
copy4:      mov   DINDIR, SINDIR
copy3:      mov   DINDIR, SINDIR
            mov   DINDIR, SINDIR
            mov   DINDIR, SINDIR ret
`;
